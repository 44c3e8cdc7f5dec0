#include "colour.h"

#include <stdio.h>
#include <string.h>

bool colour_parse(const char *text, colour *out) {
    if (strlen(text) != 7) return false;
    return sscanf(text, "#%2hhx%2hhx%2hhx", &out->red, &out->green, &out->blue) == 3;
}

static uint8_t between(uint8_t first, uint8_t second, float share) {
    return (uint8_t)(first + (second - first) * share + 0.5f);
}

colour colour_mix(colour first, colour second, float share) {
    colour mixed = {between(first.red, second.red, share), between(first.green, second.green, share),
                    between(first.blue, second.blue, share)};
    return mixed;
}
