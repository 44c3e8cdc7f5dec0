#ifndef COLOUR_H
#define COLOUR_H

#include <stdbool.h>
#include <stdint.h>

#define COLOUR_MAX 255

typedef struct {
    uint8_t red, green, blue;
} colour;

/* Reads text such as "#ff8000". */
bool colour_parse(const char *text, colour *out);

/* A share of 0 gives the first colour, and 1 the second. */
colour colour_mix(colour first, colour second, float share);

#endif
