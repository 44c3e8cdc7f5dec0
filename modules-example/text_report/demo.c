/* Describes the text in its first argument. */
#include <stdio.h>

#include "text_report.h"

int main(int argc, char **argv) {
    puts(text_report(argc > 1 ? argv[1] : "The cat sat on the mat. The dog did not."));
    return 0;
}
