/// A build with little to do is mostly small allocations on several threads, where this
/// allocator is much quicker than the system's.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    nanobuild::run()
}
