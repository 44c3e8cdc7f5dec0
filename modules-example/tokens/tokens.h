#ifndef TOKENS_H
#define TOKENS_H

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *start;
    size_t length;
} Word;

/* Gives the next word and moves the cursor past it. Its length is 0 at the end. */
Word next_word(const char **cursor);
int64_t count_words(const char *text);
int64_t count_sentences(const char *text);

#endif
