//! The memory and the strings of a bound module.

use super::{bound, build_caller, call};
use crate::support::Outcome;

const HEADER: &str = "typedef const short level; struct point { int x, y; };
    void fill(int *out, int count); int sum(level *levels); int *owned(void);
    void keep(const char *text); const char *kept(void); int norm(struct point point);";
const SOURCE: &str = "static const char *stored; static int table[3] = {7, 8, 9};
    void fill(int *out, int count) { while (count--) out[count] = -count - 1; }
    int sum(level *levels) { return levels[0] + levels[1]; }
    int *owned(void) { return table; }
    void keep(const char *text) { stored = text; }
    const char *kept(void) { return stored; }
    int norm(struct point point) { return point.x + point.y; }";

#[test]
fn memory_is_typed_and_a_string_outlasts_its_call() {
    let statements = r#"
        int64_t ints = CALL(m_int_new, 3);
        CALL(fill, POINTER(ints), 3);
        SHOW(CALL(m_int_get, POINTER(ints), 2));
        SHOW(CALL(m_int_get, CALL(m_memory_offset, ints, 8), -2));
        int64_t levels = CALL(m_short_new, 2);
        CALL(m_short_set, levels, 1, -300);
        SHOW(CALL(sum, levels));
        SHOW(CALL(m_int_get, CALL(owned), 2));
        char text[] = "first";
        CALL(keep, TEXT(text));
        for (int count = 0; count < 20000; count++) {
            sprintf(text, "%d", count);
            CALL(m_memory_free, CALL(m_text_new, TEXT(text)));
        }
        SHOW_TEXT(CALL(kept));
        CALL(keep, TEXT((const char *)CALL(m_text_null)));
        SHOW(CALL(kept));
        CALL(m_text_release);
        int64_t full = CALL(m_byte_new, 1);
        CALL(m_byte_set, full, 0, 'x');
        SHOW_TEXT(CALL(m_text_get, full));
        SHOW_TEXT(TEXT("again"));"#;
    call(&bound(HEADER, SOURCE), statements).ok().prints_exactly("-3 -1 -300 9 first 0 x again ");
}

#[test]
fn an_access_outside_the_memory_stops_the_program() {
    let cases = [
        ("CALL(m_int_get, ints, 3)", "m_int_get: index 3 is out of bounds"),
        ("CALL(m_int_set, ints, -1, 0)", "index -1 is out of bounds"),
        ("CALL(m_int_get, ints, INT64_MIN)", "is out of bounds"),
        ("CALL(m_double_get, ints, 1)", "has room for 1 of this type"),
        ("CALL(m_point_get_y, CALL(m_memory_offset, ints, 8))", "is out of bounds"),
        ("CALL(norm, CALL(m_byte_new, 0))", "norm: index 0 is out of bounds"),
        ("CALL(m_memory_offset, ints, 13)", "offset 13 is out of bounds"),
        ("CALL(fill, POINTER(ints), 4)", "fill: C has written outside the 12 bytes"),
        ("CALL(m_int_get, 0, 0)", "the pointer is NULL"),
        ("CALL(m_memory_free, ints); CALL(m_int_get, ints, 0)", "has been freed"),
        ("CALL(m_memory_free, ints); CALL(fill, POINTER(ints), 1)", "has been freed"),
        ("CALL(m_memory_free, ints); CALL(m_memory_free, ints)", "has been freed"),
        ("CALL(m_memory_free, CALL(owned))", "did not come from a `_new` function"),
        ("CALL(m_int_new, -1)", "cannot allocate -1 elements"),
        ("CALL(m_int_new, INT64_MAX / 2)", "cannot allocate"),
        ("CALL(m_size_of, TEXT(\"pint\"))", "no type `pint`"),
        ("CALL(of_an_older_nano_file)", "run `nanobuild bind`"),
    ];
    let project = bound(HEADER, SOURCE);
    let mut statements = String::from("int64_t ints = CALL(m_int_new, 3);\n");
    for (index, (statement, _)) in cases.iter().enumerate() {
        statements += &format!("if (atoi(argv[1]) == {index}) {{ {statement}; }}\n");
    }
    build_caller(&project, &statements);
    for (index, (_, message)) in cases.iter().enumerate() {
        Outcome::of(project.program(project.path("caller")).arg(index.to_string()))
            .exits(1)
            .says(message);
    }
}
