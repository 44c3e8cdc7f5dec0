fn main() -> std::process::ExitCode {
    nanobuild::run()
}
