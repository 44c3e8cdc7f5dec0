#include <string.h>

#include "readability.h"

int64_t count_syllables(Word word) {
    int64_t runs = 0;
    int after_vowel = 0;
    for (size_t i = 0; i < word.length; i++) {
        int vowel = strchr("aeiouyAEIOUY", word.start[i]) != NULL;
        runs += vowel && !after_vowel;
        after_vowel = vowel;
    }
    return runs > 0 ? runs : 1;
}
