//! Builds that are killed, that meet another, or whose output is in use.

use std::io::Read;
use std::process::Stdio;

use super::Windows;
use crate::support::{Outcome, wait_until};

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn a_killed_build_recovers() {
    let windows = Windows::with_two_modules();
    let mut build = windows
        .command("top --no-cache")
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    wait_until("the first compile starts", || windows.project.exists("modules/base/.build/obj"));
    build.kill().unwrap();
    assert!(!build.wait().unwrap().success());
    windows.set_value(2);
    windows.run("top").ok();
    windows.assert_gives("top", 12);
    windows.run("top").ok().says("up to date");
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn two_builds_at_once_take_turns() {
    let windows = Windows::with_two_modules();
    let outcomes = std::thread::scope(|scope| {
        let builds = [(); 2].map(|()| scope.spawn(|| windows.run("top").ok()));
        builds.map(|build| build.join().unwrap())
    });
    let has_compiled = |outcome: &&Outcome| outcome.stderr.contains("2 compiled");
    assert_eq!(outcomes.iter().filter(has_compiled).count(), 1);
    windows.assert_gives("top", 11);
}

#[test]
#[ignore = "needs what .ci/windows/setup makes"]
fn a_loaded_dll_is_named_and_is_replaced_once_it_is_free() {
    let windows = Windows::with_two_modules();
    windows.run("top").ok();
    let mut holder = windows
        .caller("top")
        .arg("hold")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    holder.stdout.as_mut().unwrap().read_exact(&mut [0; 2]).unwrap();
    windows.set_value(2);
    windows
        .run("top")
        .exits(1)
        .says("cannot replace modules/top/.build/libbase.dll, because a program has it");
    drop(holder.stdin.take());
    holder.wait().unwrap();
    windows.run("top").ok();
    windows.assert_gives("top", 12);
}
