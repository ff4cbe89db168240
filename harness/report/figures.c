/* Sheets into files, by way of gnuplot. */
#include "harness/report/sheet.h"

#include "harness/common/files.h"
#include "harness/common/util.h"

#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* Cairo cannot draw a taller image. */
enum { MOST_PNG_HEIGHT = 32000 };

bool run_gnuplot(FILE *script, FILE *output)
{
    static bool missing;
    if (missing)
        return false;
    FILE *errors = scratch_file();
    fflush(NULL);
    rewind(script);
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, fileno(script), STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(output), STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, fileno(errors), STDERR_FILENO);
    pid_t child = 0;
    int status = 0;
    /* -d: the user's start-up file must not change the figures. */
    int cause = posix_spawnp(&child, "gnuplot", &actions, NULL,
                             (char *[]){"gnuplot", "-d", "/dev/stdin", NULL}, environ);
    posix_spawn_file_actions_destroy(&actions);
    missing = cause != 0;
    if (missing)
        notice("cannot run gnuplot, so there are no plots (Debian's package is gnuplot-nox): %s",
               strerror(cause));
    else if (waitpid(child, &status, 0) < 0 || status != 0) {
        char complaint[1024] = "";
        rewind(errors);
        complaint[fread(complaint, 1, sizeof complaint - 1, errors)] = '\0';
        notice("gnuplot failed: %s", complaint);
    }
    fclose(errors);
    return !missing && status == 0;
}

static void set_terminal(const char *format, int height, FILE *script)
{
    fputs("set encoding utf8\n", script);
    if (strcmp(format, "svg") == 0)
        fprintf(script,
                "set terminal svg size %d, %d dynamic noenhanced font 'sans-serif,13' background "
                "'#ffffff'\n",
                SHEET_WIDTH, height);
    else if (strcmp(format, "pdf") == 0)
        fprintf(script,
                "set terminal pdfcairo size %gin, %gin noenhanced font 'sans-serif,12' pointscale "
                "0.8\n",
                SHEET_WIDTH / 100.0, height / 100.0);
    else {
        double scale = 2 * height <= MOST_PNG_HEIGHT ? 2 : (double)MOST_PNG_HEIGHT / height;
        fprintf(script,
                "set terminal pngcairo size %.0f, %.0f noenhanced font 'sans-serif,12' fontscale "
                "%g linewidth %g pointscale %g\n",
                SHEET_WIDTH * scale, height * scale, 0.75 * scale, scale, 1.2 * scale);
    }
}

static void copy_file(FILE *source, FILE *target)
{
    char buffer[65536];
    rewind(source);
    for (size_t bytes = 0; (bytes = fread(buffer, 1, sizeof buffer, source)) > 0;)
        fwrite(buffer, 1, bytes, target);
}

char *sheet_svg(const json_t *section, const char *workload)
{
    int height = sheet_height(section, workload, false);
    if (height == 0)
        return NULL;
    FILE *script = scratch_file();
    FILE *drawing = scratch_file();
    set_terminal("svg", height, script);
    fputs("set multiplot\n", script);
    sheet_write(section, workload, (struct canvas){height, 0, false}, script);
    fputs("unset multiplot\n", script);
    char *text = NULL;
    size_t length = 0;
    FILE *memory = must(open_memstream(&text, &length));
    if (run_gnuplot(script, drawing))
        copy_file(drawing, memory);
    fclose(memory);
    fclose(script);
    fclose(drawing);
    char *element = strstr(text, "<svg") ? must(strdup(strstr(text, "<svg"))) : NULL;
    free(text);
    return element;
}

/*
 * A PDF has a page for each sheet, and an image has them one below the other. Without a script,
 * this only finds the height of the canvas.
 */
static int write_sheets(const json_t *sections, bool paged, int height, FILE *script)
{
    int used = 0;
    for (size_t number = 0; number < json_array_size(sections); number++) {
        const json_t *section = json_array_get(sections, number);
        json_t *workloads = distinct_values(section, "workload", NULL);
        for (size_t index = 0; index < json_array_size(workloads); index++) {
            const char *workload = json_string_value(json_array_get(workloads, index));
            int own = sheet_height(section, workload, true);
            if (script && own > 0) {
                fputs(used == 0 ? "set multiplot\n"
                      : paged   ? "unset multiplot\nset multiplot\n"
                                : "",
                      script);
                sheet_write(section, workload, (struct canvas){height, paged ? 0 : used, true},
                            script);
            }
            used = !paged ? used + own : own > used ? own : used;
        }
        json_decref(workloads);
    }
    return used;
}

static void save_copy(FILE *source, const char *path)
{
    struct output output = output_open(path);
    copy_file(source, output.stream);
    output_close(&output);
}

void write_figures(const json_t *sections, const char *format, const char *path)
{
    bool paged = strcmp(format, "pdf") == 0;
    int height = write_sheets(sections, paged, 0, NULL);
    if (height == 0)
        die(EXIT_FAILED, "there is nothing to plot: no run has succeeded");
    FILE *script = scratch_file();
    FILE *drawing = scratch_file();
    set_terminal(format, height, script);
    write_sheets(sections, paged, height, script);
    fputs("unset multiplot\n", script);
    if (!run_gnuplot(script, drawing))
        die(EXIT_FAILED, "no figure was written");
    save_copy(drawing, path);

    if (path && strcmp(path, "-") != 0 && strncmp(path, "/dev/", 5) != 0) {
        char *script_path = format_text("%s.gnuplot", path);
        char *data_path = format_text("%s.csv", path);
        save_copy(script, script_path);
        struct output data = output_open(data_path);
        write_csv(sections, data.stream);
        output_close(&data);
        notice("wrote %s, with its script in %s and its data in %s", path, script_path, data_path);
        free(script_path);
        free(data_path);
    }
    fclose(script);
    fclose(drawing);
}
