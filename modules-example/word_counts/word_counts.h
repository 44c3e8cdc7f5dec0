#ifndef WORD_COUNTS_H
#define WORD_COUNTS_H

#include "tokens.h"

/* Both ignore letter case. */
int64_t count_uses(const char *text, Word word);
Word commonest_word(const char *text);

#endif
