//! Which package manager a machine uses.

use super::managers::Row;
use crate::manifest::Manager;
use crate::os::platform::Platform;
use crate::store::Recorder;

#[derive(Clone, Copy)]
pub struct Distribution {
    pub manager: Option<Manager>,
    /// Whether the names that registries and manifests give for that manager are not its own.
    pub has_own_names: bool,
    /// It goes before each package's name.
    pub package_prefix: &'static str,
}

/// Each value of `MSYSTEM` with the prefix of its packages. MSYS2 recommends the first.
const MSYS2_ENVIRONMENTS: [(&str, &str); 5] = [
    ("UCRT64", "mingw-w64-ucrt-x86_64-"),
    ("MINGW64", "mingw-w64-x86_64-"),
    ("MINGW32", "mingw-w64-i686-"),
    ("CLANG64", "mingw-w64-clang-x86_64-"),
    ("CLANGARM64", "mingw-w64-clang-aarch64-"),
];

/// Outside MSYS2's own shells, the directory of the compiler tells the environment.
fn msys2_prefix(recorder: &Recorder) -> &'static str {
    let mut names = Vec::from_iter(recorder.variable("MSYSTEM"));
    for compiler in
        ["cc", "gcc", "clang"].into_iter().filter_map(|name| recorder.find_command(name))
    {
        names.extend(compiler.iter().nth_back(2).map(ToOwned::to_owned));
    }
    for name in names {
        if let Some((_, prefix)) =
            MSYS2_ENVIRONMENTS.iter().find(|(known, _)| name.eq_ignore_ascii_case(known))
        {
            return prefix;
        }
    }
    MSYS2_ENVIRONMENTS[0].1
}

/// `chosen` is the manager that the command line names.
pub fn distribution(
    platform: Platform,
    chosen: Option<Manager>,
    recorder: &Recorder,
) -> Distribution {
    let mut os_release = String::new();
    if platform == Platform::Linux {
        os_release = read_os_release(recorder);
    }
    let on_path = |program: &str| recorder.find_command(program).is_some();
    let manager = chosen.or_else(|| choose(platform, &os_release, on_path));
    Distribution {
        package_prefix: if manager == Some(Manager::Msys2) { msys2_prefix(recorder) } else { "" },
        manager,
        has_own_names: manager.is_some_and(|manager| has_own_names(manager, &os_release)),
    }
}

fn read_os_release(recorder: &Recorder) -> String {
    for file in ["/etc/os-release", "/usr/lib/os-release"] {
        if let Ok(bytes) = recorder.read(file.as_ref()) {
            return String::from_utf8_lossy(&bytes).into_owned();
        }
    }
    String::new()
}

fn has_own_names(manager: Manager, os_release: &str) -> bool {
    ids(os_release).any(|id| manager.row().with_own_names.contains(&id))
}

fn ids(os_release: &str) -> impl Iterator<Item = &str> {
    ["ID=", "ID_LIKE="].into_iter().flat_map(|key| values(os_release, key))
}

/// The distribution decides before `PATH` does, because Debian also packages dnf and pacman.
fn choose(platform: Platform, os_release: &str, on_path: impl Fn(&str) -> bool) -> Option<Manager> {
    // Only MSYS2 has libraries that are made for mingw. Elsewhere, `pacman` is Arch's.
    if platform == Platform::Windows
        && Platform::HOST == platform
        && on_path(Manager::Msys2.program())
    {
        return Some(Manager::Msys2);
    }
    let others = || Manager::all().filter(|manager| *manager != Manager::Msys2);
    let native = || others().filter(move |manager| manager.row().platform == platform);
    let installed = |manager: &Manager| on_path(manager.program());
    for id in ids(os_release) {
        let uses = |row: &Row| row.distributions.contains(&id) || row.with_own_names.contains(&id);
        let known: Vec<_> = native().filter(|manager| uses(manager.row())).collect();
        match known[..] {
            [] => {}
            [only] => return Some(only),
            [first, ..] => return known.into_iter().find(installed).or(Some(first)),
        }
    }
    if let Some(manager) = native().find(installed) {
        return Some(manager);
    }
    match platform {
        Platform::Linux => Some(Manager::Brew).filter(installed),
        _ => native().next(),
    }
}

fn values<'a>(os_release: &'a str, key: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    let value = os_release.lines().find_map(|line| line.trim().strip_prefix(key));
    value.unwrap_or_default().trim_matches(['"', '\'']).split_whitespace()
}

#[cfg(test)]
mod tests {
    use Manager::*;

    use super::*;

    #[test]
    fn distributions_and_their_derivatives() {
        let cases = [
            ("PRETTY_NAME=\"Debian GNU/Linux 12 (bookworm)\"\nVERSION_ID=\"12\"\nID=debian\n", Apt),
            ("NAME=\"Ubuntu\"\nID=ubuntu\nID_LIKE=debian\n", Apt),
            ("NAME=\"Linux Mint\"\nID=linuxmint\nID_LIKE=\"ubuntu debian\"\n", Apt),
            ("NAME=\"Pop!_OS\"\nID=pop\nID_LIKE=\"ubuntu debian\"\n", Apt),
            ("NAME=\"elementary OS\"\nID=elementary\nID_LIKE=ubuntu\n", Apt),
            ("NAME=\"Raspbian GNU/Linux\"\nID=raspbian\nID_LIKE=debian\n", Apt),
            ("NAME=\"Fedora Linux\"\nID=fedora\nVARIANT_ID=workstation\n", Dnf),
            ("NAME=\"Rocky Linux\"\nID=\"rocky\"\nID_LIKE=\"rhel centos fedora\"\n", Dnf),
            ("NAME=\"Amazon Linux\"\nID=\"amzn\"\nID_LIKE=\"fedora\"\n", Dnf),
            ("NAME=\"Arch Linux\"\nID=arch\nBUILD_ID=rolling\n", Pacman),
            ("NAME=\"Manjaro Linux\"\nID=manjaro\nID_LIKE=arch\n", Pacman),
            ("NAME='EndeavourOS'\nID='endeavouros'\nID_LIKE='arch'\n", Pacman),
            (
                "NAME=\"openSUSE Tumbleweed\"\nID=\"opensuse-tumbleweed\"\nID_LIKE=\"opensuse suse\"\n",
                Zypper,
            ),
            ("NAME=\"SLES\"\nID=\"sles\"\nID_LIKE=\"suse\"\n", Zypper),
            ("NAME=\"Alpine Linux\"\nID=alpine\n", Apk),
            ("NAME=\"postmarketOS\"\nID=\"postmarketos\"\nID_LIKE=\"alpine\"\n", Apk),
        ];
        for (os_release, expected) in cases {
            // Every manager is on PATH, so only the text can decide.
            assert_eq!(
                choose(Platform::Linux, os_release, |_| true),
                Some(expected),
                "{os_release}"
            );
        }
    }

    #[test]
    fn some_distributions_share_a_manager_and_not_its_names() {
        for (os_release, manager, expected) in [
            ("ID=\"chimera\"", Apk, true),
            ("ID=mageia\nID_LIKE=\"mandriva fedora\"", Dnf, true),
            ("ID=postmarketos\nID_LIKE=alpine", Apk, false),
        ] {
            assert_eq!(choose(Platform::Linux, os_release, |_| true), Some(manager));
            assert_eq!(has_own_names(manager, os_release), expected);
        }
    }

    #[test]
    fn old_centos_has_only_yum() {
        let os_release = "ID=\"centos\"\nID_LIKE=\"rhel fedora\"\n";
        assert_eq!(choose(Platform::Linux, os_release, |program| program == "yum"), Some(Yum));
    }

    #[test]
    fn path_decides_for_an_unknown_distribution() {
        assert_eq!(choose(Platform::Linux, "ID=mystery\n", |program| program == "apk"), Some(Apk));
        assert_eq!(choose(Platform::Linux, "", |program| program == "brew"), Some(Brew));
        // Termux's `pkg` is not FreeBSD's.
        assert_eq!(choose(Platform::Linux, "", |program| program == "pkg"), None);
    }

    #[test]
    fn other_systems_have_a_default() {
        assert_eq!(choose(Platform::Macos, "", |_| false), Some(Brew));
        assert_eq!(choose(Platform::Freebsd, "", |_| false), Some(Pkg));
        assert_eq!(choose(Platform::Windows, "", |_| false), Some(Chocolatey));
        assert_eq!(choose(Platform::Windows, "", |program| program == "scoop"), Some(Scoop));
    }
}
