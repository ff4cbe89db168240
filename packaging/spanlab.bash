# Bash completion for spanlab. The words come from the program, so they are never out of date.

_spanlab_names() {
    "${COMP_WORDS[0]}" list "$1" 2>/dev/null | cut -d' ' -f1
}

_spanlab() {
    local current=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]} words= index
    COMPREPLY=()
    for ((index = 1; index < COMP_CWORD; index++)); do
        if [[ ${COMP_WORDS[index]} == -- ]]; then
            ((index + 1 == COMP_CWORD)) && mapfile -t COMPREPLY < <(compgen -c -- "$current")
            return 0
        fi
    done

    case $previous in
    -a | --allocator) words="$(_spanlab_names presets) $(_spanlab_names peers) lib: source:" ;;
    -w | --workload) words="all applications $(_spanlab_names workloads) $(_spanlab_names applications) plugin:" ;;
    -p | --page-heap) words=$(_spanlab_names page-heaps) ;;
    -f | --format) words="table csv ratios runs benchstat latex html svg pdf png" ;;
    --panel) words="ratios throughput speed-up memory timeline trade-off" ;;
    --order) words="slices runs" ;;
    --width) words="column page" ;;
    --pin) words="compact scatter cores none" ;;
    --pair) words="core cache node cross-node" ;;
    list) words="centrals page-heaps locks caches release-policies huge-pages steals pacers markers classes presets keys workloads applications peers experiments machines" ;;
    reproduce) words=$(_spanlab_names experiments) ;;
    --scope) words="central page-heap heap" ;;
    --memory-model) words="sc c11" ;;
    --only) words="central page-heap lock cache release-policy huge-pages steal pacer marker" ;;
    *)
        if ((COMP_CWORD == 1)); then
            words=$("${COMP_WORDS[0]}" --help | sed -n 's/^  \([a-z][a-z-]*\) .*/\1/p')
        elif [[ $current == -* ]]; then
            words=$("${COMP_WORDS[0]}" help "${COMP_WORDS[1]}" 2>/dev/null |
                grep -oE -- '--[a-z][a-z-]+' | sort -u)
        fi
        ;;
    esac
    [[ -z $words ]] || mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

complete -o default -F _spanlab spanlab
