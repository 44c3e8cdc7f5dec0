/* Runs a shell script in $BASE/bin. nanobuild remembers nothing that a script has answered, so
   the tests' tools have to be programs. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#ifndef SCRIPT
#define SCRIPT "logging-cc.sh"
#endif

int main(int argc, char **argv) {
    char script[4096];
    (void)argc;
    snprintf(script, sizeof script, "%s/bin/%s", getenv("BASE"), SCRIPT);
    execv(script, argv);
    perror(script);
    return 127;
}
