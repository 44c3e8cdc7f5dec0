#ifndef READABILITY_H
#define READABILITY_H

#include "tokens.h"

/* An estimate: the runs of vowels. */
int64_t count_syllables(Word word);
/* Flesch's reading ease, from 0 (hard) to 100 (easy). */
int64_t reading_ease(const char *text);

#endif
