#include <stdio.h>

#include "text_report.h"

const char *text_report(const char *text) {
    static char line[256];
    Word commonest = commonest_word(text);
    snprintf(line, sizeof line, "%lld words, %s to read, mostly \"%.*s\"", (long long)count_words(text),
             ease_verdict(reading_ease(text)), (int)commonest.length, commonest.start);
    return line;
}
