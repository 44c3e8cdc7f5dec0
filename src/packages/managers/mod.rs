//! The package managers, as one table.

mod query;
mod records;

use crate::diagnostic::Diagnostic;
use crate::manifest::Manager;
use crate::os::platform::Platform;

/// Stands for the package's name in a command.
const PACKAGE: &str = "{}";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum User {
    Root,
    Caller,
}

/// How a query says "installed".
enum QueryRule {
    /// Exit 0; the given status means absent, and any other means that it could not tell.
    Status { absent: i32 },
    /// Exit 0; any failure means absent.
    Success,
    /// A line that starts with `installed`, for an architecture that serves. dpkg also exits 0 for
    /// a package that was removed.
    InstalledLine,
    /// A line `name|version`.
    NameAndVersion,
}

pub struct Row {
    pub platform: Platform,
    /// Values of `ID` and `ID_LIKE` in os-release.
    pub distributions: &'static [&'static str],
    /// Those that use this manager with package names of their own.
    pub with_own_names: &'static [&'static str],
    /// What goes before and after a pkg-config name, for the manager to install by it.
    by_pkg_config: Option<(&'static str, &'static str)>,
    /// Names follow it, or replace [`PACKAGE`] in one call each.
    install: &'static [&'static str],
    /// These follow the names, and keep the manager from removing packages that conflict.
    no_removal: &'static [&'static str],
    /// With the names after it, this tells what an install would remove, and changes nothing.
    simulate: &'static [&'static str],
    pub install_as: User,
    /// `NAME=value` pairs that keep the installer from asking.
    pub install_env: &'static [(&'static str, &'static str)],
    /// These exit codes mean success, as 0 does.
    successes: &'static [i32],
    query: &'static [&'static str],
    query_rule: QueryRule,
    /// Files that change with every install or removal. A path may start with `$` and a variable.
    database: &'static [&'static str],
    /// Legal in a name, besides letters and digits.
    punctuation: &'static str,
}

const RPM: Row = Row {
    platform: Platform::Linux,
    distributions: &[],
    with_own_names: &[],
    by_pkg_config: None,
    install: &[],
    no_removal: &[],
    simulate: &[],
    install_as: User::Root,
    install_env: &[],
    successes: &[],
    query: &["rpm", "-q", "--whatprovides", PACKAGE],
    query_rule: QueryRule::Status { absent: 1 },
    database: &[
        "/var/lib/rpm/rpmdb.sqlite",
        "/var/lib/rpm/Packages",
        "/var/lib/rpm/Packages.db",
        "/usr/lib/sysimage/rpm/rpmdb.sqlite",
        "/usr/lib/sysimage/rpm/Packages.db",
    ],
    punctuation: "-_.+",
};

const BY_RPM_CAPABILITY: Option<(&str, &str)> = Some(("pkgconfig(", ")"));

const WINDOWS: Row = Row {
    platform: Platform::Windows,
    install_as: User::Caller,
    query_rule: QueryRule::Success,
    database: &[],
    ..RPM
};

static APT: Row = Row {
    distributions: &["debian", "ubuntu"],
    with_own_names: &["altlinux", "pclinuxos"],
    install: &["apt-get", "install", "-y"],
    no_removal: &["--no-remove"],
    simulate: &["apt-get", "install", "--simulate"],
    install_env: &[("DEBIAN_FRONTEND", "noninteractive")],
    query: &[
        "dpkg-query",
        "-W",
        "-f=${db:Status-Status} ${Architecture} ${Multi-Arch}\\n",
        PACKAGE,
    ],
    query_rule: QueryRule::InstalledLine,
    database: &["/var/lib/dpkg/status"],
    punctuation: "-_.+:",
    ..RPM
};

static DNF: Row = Row {
    distributions: &["fedora", "rhel", "centos", "amzn"],
    with_own_names: &["mageia", "openmandriva", "rosa"],
    by_pkg_config: BY_RPM_CAPABILITY,
    install: &["dnf", "install", "-y"],
    ..RPM
};

static YUM: Row = Row {
    distributions: &["fedora", "rhel", "centos", "amzn"],
    by_pkg_config: BY_RPM_CAPABILITY,
    install: &["yum", "install", "-y"],
    ..RPM
};

static PACMAN: Row = Row {
    distributions: &["arch", "archlinux", "artix"],
    install: &["pacman", "-S", "--needed", "--noconfirm"],
    query: &["pacman", "-T", PACKAGE],
    query_rule: QueryRule::Status { absent: 127 },
    database: &["/var/lib/pacman/local"],
    punctuation: "-_.+@",
    ..RPM
};

static ZYPPER: Row = Row {
    distributions: &["suse", "opensuse", "sles"],
    by_pkg_config: BY_RPM_CAPABILITY,
    install: &["zypper", "--non-interactive", "install"],
    successes: &[102, 103],
    ..RPM
};

static APK: Row = Row {
    distributions: &["alpine"],
    with_own_names: &["chimera", "wolfi"],
    by_pkg_config: Some(("pc:", "")),
    install: &["apk", "add"],
    query: &["apk", "info", "-e", PACKAGE],
    database: &["/lib/apk/db/installed"],
    ..RPM
};

static PKG: Row = Row {
    platform: Platform::Freebsd,
    install: &["pkg", "install", "-y"],
    simulate: &["pkg", "install", "--dry-run"],
    query: &["pkg", "info", "-e", PACKAGE],
    database: &["/var/db/pkg/local.sqlite"],
    ..RPM
};

static BREW: Row = Row {
    platform: Platform::Macos,
    install: &["brew", "install"],
    install_as: User::Caller,
    install_env: &[("HOMEBREW_NO_ASK", "1")],
    query: &["brew", "list", "--formula", "--versions", PACKAGE],
    database: &[
        "$HOMEBREW_CELLAR",
        "$HOMEBREW_PREFIX/Cellar",
        "/opt/homebrew/Cellar",
        "/usr/local/Cellar",
        "/home/linuxbrew/.linuxbrew/Cellar",
    ],
    punctuation: "-_.+@",
    ..RPM
};

static CHOCOLATEY: Row = Row {
    install: &["choco", "install", "-y"],
    successes: &[1641, 3010],
    query: &["choco", "list", "--exact", "--limit-output", PACKAGE],
    query_rule: QueryRule::NameAndVersion,
    database: &["$ChocolateyInstall/lib"],
    punctuation: "-_.",
    ..WINDOWS
};

/// Its other source, the Microsoft Store, has terms that only the user can accept.
static WINGET: Row = Row {
    install: &["winget", "install", "--id", PACKAGE, "--exact", "--silent", "--source", "winget"],
    query: &["winget", "list", "--id", PACKAGE, "--exact", "--source", "winget"],
    database: &[
        "$LOCALAPPDATA/Packages/Microsoft.DesktopAppInstaller_8wekyb3d8bbwe/LocalState/Microsoft.Winget.Source_8wekyb3d8bbwe/installed.db",
    ],
    ..WINDOWS
};

static SCOOP: Row = Row {
    install: &["scoop", "install"],
    query: &["scoop", "prefix", PACKAGE],
    database: &["$SCOOP/apps", "$USERPROFILE/scoop/apps"],
    ..WINDOWS
};

/// Its database lies beside the program, wherever MSYS2 is installed.
static MSYS2: Row = Row {
    install: PACMAN.install,
    query: PACMAN.query,
    query_rule: QueryRule::Status { absent: 127 },
    punctuation: PACMAN.punctuation,
    ..WINDOWS
};

/// Managers install a file of that name if there is one.
const PACKAGE_FILES: &[&str] = &[
    ".apk", ".changes", ".config", ".ddeb", ".deb", ".dsc", ".gz", ".json", ".nupkg", ".nuspec",
    ".pkg", ".rb", ".rpm", ".spec", ".txz", ".xz", ".zst",
];

/// A name that the manager takes as one package and nothing else.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct NativeName(String);

impl NativeName {
    /// MSYS2 has each library once for every environment. A name that has such a prefix keeps it.
    pub fn with_prefix(self, prefix: &str) -> Self {
        if self.0.starts_with("mingw-w64-") { self } else { Self(format!("{prefix}{}", self.0)) }
    }
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl Manager {
    pub fn row(self) -> &'static Row {
        match self {
            Self::Apt => &APT,
            Self::Dnf => &DNF,
            Self::Yum => &YUM,
            Self::Pacman => &PACMAN,
            Self::Zypper => &ZYPPER,
            Self::Apk => &APK,
            Self::Pkg => &PKG,
            Self::Brew => &BREW,
            Self::Chocolatey => &CHOCOLATEY,
            Self::Winget => &WINGET,
            Self::Scoop => &SCOOP,
            Self::Msys2 => &MSYS2,
        }
    }

    pub fn program(self) -> &'static str {
        self.row().install[0]
    }

    /// Whether a list that was written for `written_for` counts for this manager.
    pub fn reads_list_of(self, written_for: Self) -> bool {
        self == written_for || (self, written_for) == (Self::Yum, Self::Dnf)
    }

    pub fn name(self, name: &str) -> Result<NativeName, Diagnostic> {
        let legal = |c: char| c.is_ascii_alphanumeric() || self.row().punctuation.contains(c);
        let fault = if name.is_empty() {
            "it is empty".to_owned()
        } else if name.starts_with('-') {
            "it would be taken as an option".to_owned()
        } else if name.contains(['/', '\\'])
            || PACKAGE_FILES.iter().any(|end| name.to_lowercase().ends_with(end))
        {
            "it would be taken as a path".to_owned()
        } else if name.ends_with('-') || name.starts_with(['!', '~']) {
            "it would be taken as a removal".to_owned()
        } else if let Some(illegal) = name.chars().find(|&c| !legal(c)) {
            format!("it contains {illegal:?}")
        } else if !name.starts_with(|c: char| c.is_ascii_alphanumeric())
            || name.contains(".+")
            || name.ends_with('.')
        {
            "it would be taken as a pattern".to_owned()
        } else {
            return Ok(NativeName(name.to_owned()));
        };
        Err(Diagnostic::error(format!(
            "`{name}` is not a legal {} package name: {fault}",
            self.key()
        ))
        .help("write the name of one package, and nothing else"))
    }

    /// One command, unless the manager takes one package a call.
    pub fn install_commands(self, names: &[&NativeName]) -> Vec<Vec<String>> {
        let install = self.row().install;
        if install.contains(&PACKAGE) {
            names.iter().map(|name| fill(install, name)).collect()
        } else if names.is_empty() {
            Vec::new()
        } else {
            let words = install.iter().copied().chain(names.iter().map(|name| name.as_str()));
            vec![words.chain(self.row().no_removal.iter().copied()).map(str::to_owned).collect()]
        }
    }

    /// Whether it would remove packages that conflict, and has no option against that.
    pub fn removes_unasked(self) -> bool {
        !self.row().simulate.is_empty() && self.row().no_removal.is_empty()
    }

    pub fn is_success(self, status: i32) -> bool {
        // Unix passes on only the low byte of a status.
        status == 0 || self.row().successes.iter().any(|success| success & 0xff == status & 0xff)
    }

    /// The name by which the manager installs whichever package has this pkg-config name.
    pub fn provider_of(self, pkg_config: &str) -> Option<NativeName> {
        let (start, end) = self.row().by_pkg_config?;
        let is_legal = |c: char| c.is_ascii_alphanumeric() || "-_.+".contains(c);
        if pkg_config.chars().all(is_legal) && self.name(pkg_config).is_ok() {
            Some(NativeName(format!("{start}{pkg_config}{end}")))
        } else {
            None
        }
    }
}

fn fill(template: &[&str], name: &NativeName) -> Vec<String> {
    let mut words = Vec::new();
    for &word in template {
        let filled = if word == PACKAGE { name.as_str() } else { word };
        words.push(filled.to_owned());
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dangerous_names_are_refused_by_every_manager() {
        let names = [
            "--purge",
            "jq-",
            "./x.deb",
            "x.rpm",
            "a; b",
            "a b",
            "$(id)",
            "!jq",
            "~jq",
            "user/tap/x",
            "lib*",
            "lib.+",
            "^vim",
            "@group",
            "a=1",
            "a\nb",
            "",
        ];
        for manager in Manager::all() {
            for name in names {
                assert!(manager.name(name).is_err(), "{manager:?} accepts {name:?}");
            }
        }
    }

    #[test]
    fn unusual_real_names_are_legal() {
        assert!(Manager::Apt.name("g++").is_ok() && Manager::Apt.name("libglib2.0-dev").is_ok());
        assert!(
            Manager::Brew.name("openssl@3").is_ok() && Manager::Dnf.name("SDL2_ttf-devel").is_ok()
        );
    }
}
