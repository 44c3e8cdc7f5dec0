#include "word_counts.h"

Word commonest_word(const char *text) {
    Word best = {text, 0};
    int64_t most = 0;
    for (Word word = next_word(&text); word.length > 0; word = next_word(&text)) {
        int64_t uses = count_uses(word.start, word);
        if (uses > most) {
            best = word;
            most = uses;
        }
    }
    return best;
}
