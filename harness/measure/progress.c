#include "harness/measure/progress.h"

#include "harness/common/basics.h"

#include <math.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { BAR_WIDTH = 20 };
#define LINE_INTERVAL_NS UINT64_C(5000000000)

void progress_show(const struct progress *progress, const char *what)
{
    static uint64_t last_line_ns;
    unsigned int left = (unsigned int)(fmax(progress->seconds_left, 0) + 0.5);
    double passed = (double)(now_ns() - progress->start_ns) / 1e9;
    int percent = (int)(100 * passed / (passed + fmax(progress->seconds_left, 1e-3)));
    if (!isatty(STDERR_FILENO)) {
        if (now_ns() - last_line_ns >= LINE_INTERVAL_NS) {
            fprintf(stderr, "spanlab: %d%% done, %u:%02u left\n", percent, left / 60, left % 60);
            last_line_ns = now_ns();
        }
        return;
    }
    struct winsize window = {0};
    ioctl(STDERR_FILENO, TIOCGWINSZ, &window);
    char line[256];
    int filled = percent * BAR_WIDTH / 100;
    snprintf(line, sizeof line, "[%.*s%*s] %d%%, %u:%02u left: %s", filled, "####################",
             BAR_WIDTH - filled, "", percent, left / 60, left % 60, what);
    for (char *letter = line; *letter; letter++) {
        if ((unsigned char)*letter < ' ')
            *letter = ' ';
    }
    /* A line that wraps could not be drawn over. */
    fprintf(stderr, "\r\033[K%.*s", window.ws_col > 1 ? window.ws_col - 1 : 79, line);
}

void progress_end(void)
{
    if (isatty(STDERR_FILENO))
        fputs("\r\033[K", stderr);
}
