//! The file `.nanobuild/state`: a line that names the format and the program, and then frames of
//! entries. Reading stops at the first damaged frame, and the next write cuts the file there. A
//! file with another first line reads as empty.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::frame;
use super::tables::Tables;
use crate::os::files;
use crate::os::stamp::Stamp;

const HEADER: &[u8] =
    concat!("nanobuild state 3, written by ", env!("CARGO_PKG_VERSION"), "\n").as_bytes();

pub struct Log {
    path: PathBuf,
    /// Opened by the first write, so that a build with nothing to do can read a read-only tree.
    file: Option<File>,
    /// How many of the tables' bytes are in the file.
    saved: usize,
    /// The length of the file's sound part.
    length: u64,
    /// Each frame's checksum continues the last one's. So on a file system without locks, the
    /// frames of two builds that number their paths differently are never read as one log.
    checksum: u32,
    /// A lost frame would shift the numbering of later ones, so writing stops for good.
    failure: Option<io::Error>,
    /// The file's status at the close, if the tables then held just what it does.
    left_as: Option<Stamp>,
}

impl Log {
    pub fn read(path: PathBuf) -> (Self, Tables) {
        let (tables, checksum) =
            replay(read_with_room(&path).unwrap_or_default()).unwrap_or_default();
        let saved = tables.bytes.len();
        (
            Self {
                path,
                file: None,
                saved,
                length: saved as u64,
                checksum,
                failure: None,
                left_as: None,
            },
            tables,
        )
    }

    pub fn append(&mut self, tables: &Tables) {
        if self.saved < tables.bytes.len() && self.failure.is_none() {
            self.failure = self.write(&tables.bytes[self.saved..]).err();
            self.saved = tables.bytes.len();
        }
    }

    fn write(&mut self, entries: &[u8]) -> io::Result<()> {
        let mut file = match &self.file {
            Some(file) => file,
            None => {
                let mut file =
                    File::options().write(true).create(true).truncate(false).open(&self.path)?;
                file.set_len(self.length)?;
                file.seek(SeekFrom::End(0))?;
                if self.length == 0 {
                    file.write_all(HEADER)?;
                }
                self.file.insert(file)
            }
        };
        file.write_all(&frame::wrap(entries, &mut self.checksum))?;
        self.length = file.stream_position()?;
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    pub fn has_grown(&self) -> bool {
        self.file.is_some()
    }

    /// Replaces the file by rename. Nothing may be appended afterwards.
    pub fn replace(&mut self, tables: &Tables) {
        let contents = [HEADER, &frame::wrap(&tables.bytes, &mut 0)].concat();
        // Windows replaces no file that is open.
        self.file = None;
        self.failure = files::replace(&self.path, &contents).err();
        self.saved = 0;
    }

    /// Gives the error that stopped the writing, if one did.
    pub fn close(&mut self, tables: &Tables) -> Option<io::Error> {
        let is_whole = self.failure.is_none() && self.saved == tables.bytes.len();
        self.left_as = if is_whole { Stamp::of(&self.path) } else { None };
        self.file = None;
        self.failure.take()
    }

    /// Whether the tables that it was closed with can go on without a new read of the file.
    pub fn can_resume(&mut self) -> bool {
        self.left_as.take().is_some_and(|then| Stamp::of(&self.path) == Some(then))
    }
}

/// The room spares a large log a copy when the first entry is added.
fn read_with_room(path: &Path) -> io::Result<Vec<u8>> {
    let mut file = File::open(path)?;
    let mut bytes = Vec::with_capacity(file.metadata()?.len() as usize + (256 << 10));
    file.read_to_end(&mut bytes).map(|_| bytes)
}

/// The tables of the sound frames, and the last one's checksum. A sound checksum over nonsense
/// was not written by nanobuild, so then none of the file counts.
fn replay(bytes: Vec<u8>) -> Option<(Tables, u32)> {
    if !bytes.starts_with(HEADER) {
        return None;
    }
    let mut tables = Tables::default();
    let mut end = HEADER.len();
    let mut checksum = 0;
    tables.bytes = bytes;
    while let Some(length) = frame::unwrap(&tables.bytes[end..], &mut checksum).map(<[u8]>::len) {
        end += frame::HEADER_BYTES + length;
        tables.replay(end - length..end)?;
    }
    tables.bytes.truncate(end);
    Some((tables, checksum))
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::store::digest::Digest;
    use crate::store::{Basis, Fact, StorePath};

    fn put(tables: &mut Tables, name: &str, value: &str) {
        let versions = [&format!("{name}.c"), "shared.h"].map(|path| {
            let id = tables.intern(&StorePath::from_log(Path::new(path)));
            tables.intern_version(id, Fact::Bytes(Digest::of(path.as_bytes())))
        });
        let basis = Basis { inputs: &versions, ..Basis::default() };
        tables.put(Digest::of(name.as_bytes()), basis, value.as_bytes());
    }

    fn add_records(path: &Path, names: &[&str]) {
        let (mut log, mut tables) = Log::read(path.to_owned());
        for name in names {
            put(&mut tables, name, name);
            log.append(&tables);
        }
    }

    /// Each record as `path path -> value`.
    fn describe(tables: &Tables) -> Vec<String> {
        let describe = |id| {
            let paths = tables.versions_of(id).map(|id| tables.name(tables.version(id).0));
            let paths: String = paths.map(|path| format!("{} ", path.display())).collect();
            format!("{paths}-> {}", String::from_utf8_lossy(tables.value_of(id)))
        };
        tables.record_ids().map(describe).collect()
    }

    fn records_in(bytes: &[u8]) -> Vec<String> {
        describe(&replay(bytes.into()).unwrap_or_default().0)
    }

    fn log_of(names: &[&str]) -> Vec<u8> {
        let dir = tempfile::tempdir().unwrap();
        add_records(&dir.path().join("state"), names);
        std::fs::read(dir.path().join("state")).unwrap()
    }

    #[test]
    fn a_file_cut_at_any_length_keeps_its_whole_records_and_takes_more() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("state");
        let whole = log_of(&["a", "b", "c"]);
        let all = records_in(&whole);
        let mut kept_before = 0;
        for length in 0..=whole.len() {
            std::fs::write(&path, &whole[..length]).unwrap();
            add_records(&path, &["new"]);
            let mut records = records_in(&std::fs::read(&path).unwrap());
            assert_eq!(records.pop().unwrap(), "new.c shared.h -> new");
            assert!(all.starts_with(&records) && records.len() >= kept_before, "cut at {length}");
            kept_before = records.len();
        }
        assert_eq!(kept_before, 3);
    }

    #[test]
    fn a_closed_log_is_resumed_only_while_its_file_is_as_it_was_left() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("state");
        let (mut log, mut tables) = Log::read(path.clone());
        for name in ["a", "b", "c"] {
            put(&mut tables, name, name);
            log.append(&tables);
            assert!(log.close(&tables).is_none() && log.can_resume());
        }
        assert_eq!(std::fs::read(&path).unwrap(), log_of(&["a", "b", "c"]));

        log.close(&tables);
        add_records(&path, &["another writer's"]);
        assert!(!log.can_resume());

        log.replace(&tables.compacted(&[true, false, true]));
        log.close(&tables);
        assert!(!log.can_resume());
    }

    #[test]
    fn a_flipped_bit_never_changes_a_record() {
        let whole = log_of(&["a", "b", "c"]);
        for index in 0..whole.len() {
            let mut damaged = whole.clone();
            damaged[index] ^= 1 << (index % 8);
            let records = records_in(&damaged);
            assert!(records_in(&whole).starts_with(&records) && records.len() < 3, "at {index}");
        }
    }

    #[test]
    fn the_frames_of_two_writers_do_not_mix() {
        let ours = log_of(&["a"]);
        let theirs = log_of(&["x", "y"]);
        assert_eq!(records_in(&[&ours, &theirs[ours.len()..]].concat()), ["a.c shared.h -> a"]);
    }

    #[test]
    fn compaction_keeps_only_what_is_wanted() {
        let mut tables = replay(log_of(&["a", "b", "c"])).unwrap().0;
        for round in 0..400 {
            put(&mut tables, "a", &round.to_string());
        }
        assert!(tables.is_worth_compacting());
        let wanted = tables.record_ids().map(|id| !tables.is_superseded(id) && id.0 != 1);
        let compacted = tables.compacted(&Vec::from_iter(wanted));
        assert_eq!(describe(&compacted), ["c.c shared.h -> c", "a.c shared.h -> 399"]);
        assert!(!compacted.is_worth_compacting());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        /// Each step puts a value under a key, or compacts the tables where there is no value.
        #[test]
        fn a_log_gives_back_the_last_value_of_each_key(steps in vec(("[a-d]", prop::option::weighted(0.8, "[xy]{0,3}")), 0..20)) {
            let mut file = HEADER.to_vec();
            let mut checksum = 0;
            let mut expected = BTreeMap::new();
            for (name, value) in steps {
                let mut tables = replay(file.clone()).unwrap().0;
                if let Some(value) = value {
                    put(&mut tables, &name, &value);
                    file.extend(frame::wrap(&tables.bytes[file.len()..], &mut checksum));
                    expected.insert(name, value);
                } else {
                    let wanted = Vec::from_iter(tables.record_ids().map(|id| !tables.is_superseded(id)));
                    checksum = 0;
                    file = [HEADER, &frame::wrap(&tables.compacted(&wanted).bytes, &mut checksum)].concat();
                }
            }
            let tables = replay(file).unwrap().0;
            let records = describe(&tables);
            for (name, value) in expected {
                let id = tables.find(Digest::of(name.as_bytes())).unwrap();
                prop_assert_eq!(&records[id.0 as usize], &format!("{name}.c shared.h -> {value}"));
            }
        }

        /// The checksum is made to fit, so that the bytes reach the decoder.
        #[test]
        fn an_arbitrary_frame_voids_the_log_or_keeps_its_records(payload in vec(prop_oneof![0..6u8, any::<u8>()], 0..150)) {
            let sound = log_of(&["a"]);
            let mut checksum = replay(sound.clone()).unwrap().1;
            let records = records_in(&[sound, frame::wrap(&payload, &mut checksum)].concat());
            prop_assert!(records.first().is_none_or(|first| first == "a.c shared.h -> a"));
        }
    }
}
