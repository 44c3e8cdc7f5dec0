#ifndef TEXT_REPORT_H
#define TEXT_REPORT_H

#include "readability.h"
#include "word_counts.h"

const char *ease_verdict(int64_t ease);
/* The result is valid until the next call. */
const char *text_report(const char *text);

#endif
