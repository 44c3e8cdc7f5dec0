//! End-to-end tests: the real binary and the real compiler, in temporary trees.
//!
//! A test that needs more than a C compiler is ignored and says what it needs. `.ci/run`
//! installs those things and runs it.

mod support;

mod answers;
mod bind;
mod binding;
mod building;
mod cache;
mod causes;
mod compaction;
mod compiler_configuration;
mod cross;
mod diagnostics;
mod examples;
mod externs;
mod faults;
mod flags;
mod graph;
mod hidden_inputs;
mod installers;
mod languages;
mod later_nanolang;
mod link_options;
mod loading;
mod manual;
mod on_windows;
mod package_advice;
mod packages;
mod packing;
mod parallelism;
mod preambles;
mod programs;
mod random_edits;
mod real_nanolang;
mod records;
mod running;
mod settings;
mod sibling_rules;
mod staleness;
mod structure;
mod stubs;
mod symbols;
mod target_packages;
mod targets;
mod toolchains;
mod tools;
mod upgrade;
mod variants;
mod vendoring;
mod watch;
mod watch_inputs;
mod wrappers;
