/* cc.exe and c++.exe: they hand their command line to the clang inside zig.exe. */
#include <stdlib.h>
#include <wchar.h>
#include <windows.h>

/* GNU's linker spoils clang's table of addresses when it combines objects. */
#define START \
    L"C:/tools/bin/zig.exe clang --driver-mode=" MODE \
    L" --start-no-unused-arguments -fno-addrsig --end-no-unused-arguments"

static const wchar_t *after_program_name(const wchar_t *line) {
    if (line[0] == L'"') return wcschr(line + 1, L'"') + 1;
    return line + wcscspn(line, L" ");
}

int wmain(void) {
    const wchar_t *arguments = after_program_name(GetCommandLineW());
    wchar_t *line = malloc(sizeof START + wcslen(arguments) * sizeof(wchar_t));
    wcscpy(line, START);
    wcscat(line, arguments);

    STARTUPINFOW startup;
    GetStartupInfoW(&startup);
    PROCESS_INFORMATION clang;
    if (!CreateProcessW(NULL, line, NULL, NULL, TRUE, 0, NULL, NULL, &startup, &clang)) return 127;
    WaitForSingleObject(clang.hProcess, INFINITE);
    DWORD status;
    GetExitCodeProcess(clang.hProcess, &status);
    return (int)status;
}
