"""A litmus test as a plug-in for `spanlab explore`, and as a program for Relacy."""

from litmus.cases import Litmus

ORDERS = {"rlx": "relaxed", "acq": "acquire", "rel": "release", "ar": "acq_rel", "sc": "seq_cst"}
C11 = {
    "W": "atomic_store_explicit(&{0}, {1}, memory_order_{2});",
    "R": "{register} = atomic_load_explicit(&{0}, memory_order_{1});",
    "A": "{register} = atomic_fetch_add_explicit(&{0}, 1, memory_order_{1});",
    "C": "{register} = atomic_compare_exchange_strong_explicit(&{0}, &(int){{{1}}}, {2}, memory_order_{3}, memory_order_relaxed);",
    "c": "{register} = atomic_compare_exchange_weak_explicit(&{0}, &(int){{{1}}}, {2}, memory_order_{3}, memory_order_relaxed);",
    "F": "atomic_thread_fence(memory_order_{0});",
    "w": "d = 1;",
    "r": "if ({last}) copy = d;",
    "final": "{0}",
}
RELACY = {
    "W": "{0}.store({1}, rl::mo_{2}, $);",
    "R": "{register} = {0}.load(rl::mo_{1}, $);",
    "A": "{register} = {0}.fetch_add(1, rl::mo_{1}, $);",
    "C": "{{ int old = {1}; {register} = {0}.compare_exchange_strong(old, {2}, rl::mo_{3}, $); }}",
    "c": "{{ int old = {1}; {register} = {0}.compare_exchange_weak(old, {2}, rl::mo_{3}, $); }}",
    "F": "rl::atomic_thread_fence(rl::mo_{0}, $);",
    "w": "d($) = 1;",
    "r": "if ({last}) copy = d($);",
    "final": "{0}.fetch_add(0, rl::mo_relaxed, $)",
}


def translate(case: Litmus, forms: dict[str, str]) -> tuple[list[str], str]:
    """Each thread's statements, and the arguments of a printf() of the outcome."""
    bodies, registers = [], 0
    for thread in case.threads:
        statements = []
        for step in thread.split(";"):
            kind, *words = (ORDERS.get(word, word) for word in step.split())
            statements.append(forms[kind].format(*words, register=f"r[{registers}]", last=f"r[{registers - 1}]"))
            registers += kind in "RACc"
        bodies.append(" ".join(statements))
    values = [f"r[{index}]" for index in range(registers)] + [forms["final"].format(name) for name in case.finals]
    return bodies, f'"{"%d" * len(values)}", {", ".join(values)}'


def plugin(cases: list[Litmus]) -> str:
    lines = ["#include <spanlab/plugin.h>", "#include <stdio.h>", "_Atomic int x, y; int d, copy, r[8];"]
    scenarios = []
    for number, case in enumerate(cases):
        bodies, outcome = translate(case, C11)
        names = [f"thread_{number}_{index}" for index in range(len(bodies))]
        lines += [f"static void {name}(void) {{ {body} }}" for name, body in zip(names, bodies)]
        lines.append(f"static void judge_{number}(void) {{ char text[16]; sprintf(text, {outcome}); sl_scenario_outcome(text); }}")
        scenarios.append(f'{{"{case.name}/", .threads = {{{", ".join(names)}}}, .judge = judge_{number}}}')
    return "\n".join([*lines, f"SL_SCENARIOS({', '.join(scenarios)});", "SL_PLUGIN();", ""])


def relacy_program(cases: list[Litmus]) -> str:
    """Given a test's number, it prints the outcome of each execution, or "race"."""
    threads, outcomes = [], []
    for number, case in enumerate(cases):
        bodies, outcome = translate(case, RELACY)
        threads += [f"if (number == {number} && index == {index}) {{ {body} }}" for index, body in enumerate(bodies)]
        outcomes.append(f'if (number == {number}) printf("\\n" {outcome});')
    return f"""#include <cstdio>
        #include <relacy/relacy.hpp>
        int number;
        struct litmus : rl::test_suite<litmus, {max(len(case.threads) for case in cases)}> {{
            rl::atomic<int> x, y; rl::var<int> d; int copy, r[8];
            void before() {{ x.store(0, rl::mo_relaxed, $); y.store(0, rl::mo_relaxed, $); d($) = 0; }}
            void thread(unsigned index) {{ {" ".join(threads)} }}
            void after() {{ {" ".join(outcomes)} }} }};
        int main(int, char **argv) {{
            number = atoi(argv[1]);
            rl::test_params options; options.search_type = rl::sched_random; options.iteration_count = 20000;
            options.output_stream = options.progress_stream = &std::cerr;
            if (!rl::simulate<litmus>(options) && options.test_result == rl::test_result_data_race) printf("\\nrace"); }}
    """
