//! A seeded property: for any prototype of scalar types, a call through the shim passes and returns
//! the same bits as a direct call, at the types' extremes.

use super::{call, library};
use crate::support::Project;

const FUNCTIONS: usize = 40;
const CALLS_OF_EACH: usize = 3;
const MAX_PARAMETERS: usize = 12;

#[derive(Clone, Copy)]
pub enum Scalar {
    Integer(i64),
    Bool(bool),
    /// It is the first number times two to the power of the second.
    Float(i64, i32),
    NegativeZero,
}

impl Scalar {
    fn in_c(self) -> String {
        match self {
            Self::Integer(value) => format!("(int64_t){value:#x}ULL"),
            Self::Bool(value) => u8::from(value).to_string(),
            Self::Float(significand, exponent) => {
                format!("__builtin_ldexp({significand}, {exponent})")
            }
            Self::NegativeZero => "-0.0".into(),
        }
    }

    /// As it crosses to the shim.
    fn as_bits(self) -> String {
        match self {
            Self::Integer(_) | Self::Bool(_) => self.in_c(),
            Self::Float(..) | Self::NegativeZero => format!("bits({})", self.in_c()),
        }
    }
}

/// Each type has its name and its extremes.
fn types() -> Vec<(&'static str, Vec<Scalar>)> {
    let signed = |bits: u32| {
        [i64::MIN >> (64 - bits), i64::MAX >> (64 - bits), -1, 0].map(Scalar::Integer).into()
    };
    let unsigned = |bits: u32| {
        [(u64::MAX >> (64 - bits)).cast_signed(), 1 << (bits - 1), 0].map(Scalar::Integer).into()
    };
    let floats = |digits: i32, lowest: i32, highest: i32| {
        let all_ones = (1 << digits) - 1;
        vec![
            Scalar::Float(1, lowest),
            Scalar::Float(all_ones, lowest),
            Scalar::Float(all_ones >> 1, lowest),
            Scalar::Float(-all_ones, highest - digits),
            Scalar::Float(all_ones - 2, -digits),
            Scalar::Float(1, 1024),
            Scalar::Float(-1, 1024),
            Scalar::Float(0, 0),
            Scalar::NegativeZero,
        ]
    };
    vec![
        ("_Bool", vec![Scalar::Bool(false), Scalar::Bool(true)]),
        ("char", unsigned(7)),
        ("signed char", signed(8)),
        ("unsigned char", unsigned(8)),
        ("short", signed(16)),
        ("unsigned short", unsigned(16)),
        ("int", signed(32)),
        ("unsigned", unsigned(32)),
        ("long", signed(usize::BITS)),
        ("unsigned long", unsigned(usize::BITS)),
        ("long long", signed(64)),
        ("uint64_t", unsigned(64)),
        ("enum below_zero", signed(32)),
        ("enum beyond_int", unsigned(64)),
        ("float", floats(24, -149, 128)),
        ("double", floats(53, -1074, 1024)),
    ]
}

const HEADER_START: &str = "#include <stdint.h>
enum below_zero { BELOW_ZERO = -1 };
enum beyond_int { BEYOND_INT = 1ULL << 40 };
/* A hash of the bytes of all the arguments so far. */
uint64_t received(void);
int64_t bits_of(double value);
";

const SOURCE_START: &str = "#include <string.h>
static uint64_t hash;
static void receive(const void *bytes, size_t count) {
    for (size_t i = 0; i < count; i++) hash = hash * 1099511628211u + ((const unsigned char *)bytes)[i] + 1;
}
uint64_t received(void) { return hash; }
int64_t bits_of(double value) { int64_t bits; memcpy(&bits, &value, 8); return bits; }
";

pub struct Call {
    pub function: String,
    pub arguments: Vec<Scalar>,
    pub result: Scalar,
}

/// Binds a library of random functions in `modules/m`. Gives calls of those, and what a program
/// prints that shows each call's result and then `received`.
pub fn bind_random_library(project: &Project, seed: u64) -> (Vec<Call>, String) {
    let mut random = fastrand::Rng::with_seed(seed);
    let types = types();
    let mut header = HEADER_START.to_owned();
    let mut source = SOURCE_START.to_owned();
    let mut calls = Vec::new();
    for index in 0..FUNCTIONS {
        let (result_type, result_extremes) = &types[index % types.len()];
        let mut parameters = Vec::new();
        let mut extremes = Vec::new();
        let mut body = String::new();
        for place in 0..index % (MAX_PARAMETERS + 1) {
            let (name, values) = random.choice(&types).unwrap();
            parameters.push(format!("{name} a{place}"));
            extremes.push(values);
            body += &format!("receive(&a{place}, sizeof a{place}); ");
        }
        for turn in 0..CALLS_OF_EACH {
            let result = *random.choice(result_extremes).unwrap();
            let arguments =
                extremes.iter().map(|values| *random.choice(*values).unwrap()).collect();
            body += &format!("if (turn == {turn}) {{ turn++; return {}; }} ", result.in_c());
            calls.push(Call { function: format!("f{index}"), arguments, result });
        }
        let list = if parameters.is_empty() { "void".into() } else { parameters.join(", ") };
        header += &format!("{result_type} f{index}({list});\n");
        source +=
            &format!("{result_type} f{index}({list}) {{ static int turn; {body}return 0; }}\n");
    }
    library(project, &header, &source);
    project.run("bind modules/m --header m.h").ok().never_says("Left out");
    let expected = call_directly(project, &calls);
    (calls, expected)
}

fn call_directly(project: &Project, calls: &[Call]) -> String {
    let mut text =
        String::from("#include <stdio.h>\n#include \"modules/m/m.c\"\nint main(void) {\n");
    for Call { function, arguments, result } in calls {
        let arguments: Vec<_> = arguments.iter().map(|argument| argument.in_c()).collect();
        let as_bits =
            if matches!(result, Scalar::Float(..) | Scalar::NegativeZero) { "bits_of" } else { "" };
        text += &format!(
            "printf(\"%lld \", (long long){as_bits}({function}({})));\n",
            arguments.join(", ")
        );
        text += "printf(\"%lld \", (long long)received());\n";
    }
    project.write("direct.c", text + "}\n");
    project.shell("cc -w direct.c -o direct -lm && ./direct").stdout
}

#[test]
fn a_call_through_the_shim_equals_a_direct_one() {
    for seed in 1..=3 {
        let mut project = Project::new();
        project.set("CFLAGS", "-O2 -Wall -Wextra");
        let (calls, expected) = bind_random_library(&project, seed);
        let mut statements = String::new();
        for Call { function, arguments, .. } in &calls {
            let arguments: Vec<_> = arguments.iter().map(|argument| argument.as_bits()).collect();
            statements += &format!(
                "SHOW(CALL({function}, {})); SHOW(CALL(received));\n",
                arguments.join(", ")
            );
        }
        assert_eq!(expected.split_whitespace().count(), 2 * FUNCTIONS * CALLS_OF_EACH);
        call(&project, &statements).ok().prints_exactly(&expected);
    }
}
