#include <math.h>

#include "readability.h"

int64_t reading_ease(const char *text) {
    double words = (double)count_words(text), sentences = (double)count_sentences(text);
    if (words == 0) return 100;
    double syllables = 0;
    for (Word word = next_word(&text); word.length > 0; word = next_word(&text)) {
        syllables += (double)count_syllables(word);
    }
    return lround(fmin(100, fmax(0, 206.835 - 1.015 * words / sentences - 84.6 * syllables / words)));
}
