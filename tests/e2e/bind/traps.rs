//! Constructs that broke other generators. Each is bound rightly, or left out with its reason.

use super::{assert_has, call, library};
use crate::support::Project;

const SOURCE: &str = "
enum big flag_of(struct clock *clock) { return clock->ticks >> 43 ? BIG_FLAG : 0; }
pair swapped(pair value) { return (pair){value.im, value.re}; }
int labelled(void) { return 5; }
int (shadowed)(int n) { return n; }
int counted(int count) { return count + 1; }
int outdated(void) { return 6; }
int CALLING difference(int a, int b) { return a - b; }
double (*operation(char sign))(double, double) { return (double (*)(double, double))(intptr_t)sign; }
int match(const char *string, int let, int fn) { return string[0] + let - fn; }
int match_(void) { return 8; }
int list_size(int a, int b) { return a * b; }
";

pub fn bind_traps(project: &Project) {
    library(project, include_str!("traps.h"), SOURCE);
    project.run("bind modules/m --header m.h").ok().says("Left out 18,");
}

fn assert_traps(compiler: &str) -> String {
    let mut project = Project::new();
    project.set("CC", compiler).set("CFLAGS", "-O2 -Wall -Wextra");
    bind_traps(&project);
    let nano = project.read("modules/m/m.nano");
    assert_has(
        &nano,
        &[
            "let ANY_CHANNEL: int = 65535\n",
            "let SIDE_COUNT: int = 1\n",
            "let TOP_BIT: int = -9223372036854775807\n",
            "let FULL_WORD: int = 4294967295\n",
            "let SNOWMAN: int = 9731\n",
            "let PAIR: int = 24930\nlet AFTER_PAIR: int = 24931\nlet THREE_SHORTS: int = 6\n",
            "let BIG_FLAG: int = 1099511627776\n",
            "let SEEK_END_: int = 9\nlet TYPE_INT_: int = 7\n",
            "# double (*operation(char sign))(double, double)\npub fn operation(sign: int) -> MPointer",
            "pub fn match__(string_: string, let_: int, fn_: int) -> int",
            "pub fn c_list_size(for_: int, argument_2: int)",
            "pub fn counted(count: int)",
            "`SPLIT`: a string with a zero byte",
            "`WIDE`: has a type that nanolang lacks",
            "`OPEN_BLOCK`: a macro without a constant value",
            "`WHERE`: a macro without a constant value",
            "`SQUARE`: a macro with parameters",
            "`int never_defined(void)`: not exported",
            "`int leads_nowhere(void)`: not exported",
            "`int unspecified()`: declared without a prototype",
            "`long double precise(long double x)`: has a type",
            "huge(void)`: has a type",
            "turned(void)`: has a type",
            "`int formatted(const char *format, ...)`: variadic",
            "`int listed(va_list list)`: variadic",
            "`counter`: a variable",
            "`__INTERNAL`: internal",
            "`cost$`: has a name that nanolang cannot spell",
        ],
    );
    assert_eq!(nano.matches("SIDE_COUNT").count(), 1);
    assert!(!nano.contains("say") && !nano.contains("tile_set_id") && !nano.contains("/tree"));
    let statements = r#"
        SHOW_TEXT(CALL(GREETING));
        SHOW(CALL(THIRD) == bits(1.0 / 3));
        SHOW(CALL(KEEP));
        SHOW(CALL(LOWEST) == INT64_MIN);
        SHOW(CALL(CHECK_LEVEL));
        int64_t clock = CALL(m_clock_new, 1);
        CALL(m_clock_set_ticks, clock, 1LL << 43);
        CALL(m_clock_set_drift, clock, -4);
        SHOW(CALL(flag_of, clock));
        SHOW(CALL(m_clock_get_drift, clock));
        SHOW(CALL(m_size_of, TEXT("packet")));
        int64_t tile = CALL(m_tile_new, 1);
        CALL(m_tile_set_at_column, tile, -2);
        SHOW(CALL(m_tile_get_at_column, tile));
        SHOW(CALL(m_tile_get_raw, tile) != 0);
        int64_t page = CALL(m_page_new, 1);
        SHOW(page % 256);
        CALL(m_pair_set_re, CALL(m_page_get_corner, page), bits(1.5));
        SHOW(CALL(m_pair_get_im, CALL(swapped, CALL(m_page_get_corner, page))) == bits(1.5));
        SHOW(CALL(doubled, -4));
        SHOW(CALL(labelled));
        SHOW(CALL(shadowed, 3));
        SHOW(CALL(counted, 1));
        SHOW(CALL(outdated));
        SHOW(CALL(difference, 3, 10));
        SHOW(CALL(operation, '+'));
        SHOW(CALL(row_after, 1000));
        SHOW(CALL(match__, TEXT("A"), 2, 1));
        SHOW(CALL(match_));"#;
    call(&project, statements).ok().prints_exactly(
        "say \"hi\" */ # {x}\n 1 -1 1 1 1099511627776 -4 5 -2 1 0 1 -8 5 3 2 6 -7 43 1012 66 8 ",
    );
    project.read("modules/m/m_shim.c")
}

#[test]
fn each_trap_is_bound_rightly_or_left_out() {
    assert_traps("cc");
}

#[test]
#[ignore = "needs gcc and clang"]
fn gcc_and_clang_give_the_same_shim() {
    assert_eq!(assert_traps("gcc"), assert_traps("clang"));
}

#[test]
#[ignore = "needs cross compilers for aarch64 and Windows"]
fn a_constant_has_the_targets_value_and_never_another_targets() {
    let mut project = Project::new();
    project.unset("CC");
    library(
        &project,
        "#define ALL_ONES (~0UL)\nlong f(void), absent(void); int g(int), rand(void);",
        "long f(void) { return 1; }",
    );
    project
        .run("bind modules/m --header m.h --target x86_64-w64-mingw32")
        .ok()
        .says("Bound 2 functions");
    assert_has(&project.read("modules/m/m.nano"), &["let ALL_ONES: int = 4294967295\n"]);
    project.build("m --target x86_64-w64-mingw32");
    project.run("m").exits(1).says("ALL_ONES has changed");
    project.run("bind modules/m --target aarch64-linux-gnu").ok().says("Bound 2 functions");
    assert_has(&project.read("modules/m/m.nano"), &["let ALL_ONES: int = -1\n"]);

    // `long` has 32 bits on Windows.
    project.write("modules/m/by_hand.nano", "extern fn f() -> int");
    project.run("check --symbols m --target x86_64-w64-mingw32").says("`f` disagrees");
    project.run("check --symbols --deny-warnings m --target aarch64-linux-gnu").ok();
}
