#include "text_report.h"

const char *ease_verdict(int64_t ease) {
    return ease >= 70 ? "easy" : ease >= 50 ? "plain" : "hard";
}
