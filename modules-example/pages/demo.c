#include <stdio.h>

#include <pages/pages.h>

int main(void) {
    int needed = (int)pages_needed(pages_size() + 1);
    printf("pages %s: a page and a byte take %d pages\n", PAGES_VERSION, needed);
    return 0;
}
