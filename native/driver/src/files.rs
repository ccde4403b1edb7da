//! Reading, finding and writing files. Each error is a sentence that names the file.

use mixed_choice_core::limits;
use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::process;

pub fn cannot(verb: &str, path: &Path, cause: io::Error) -> String {
    format!("cannot {verb} {}: {cause}", path.display())
}

/// Reads a protocol, but only as much of a huge one as the core needs in order to refuse it.
pub fn read_protocol(path: &Path) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limits::SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| cannot("read", path, cause))?;
    Ok(bytes)
}

/// Reads a file that may be in any encoding, for the sake of its ASCII.
pub fn read_text(path: &Path) -> Result<String, String> {
    let bytes = fs::read(path).map_err(|cause| cannot("read", path, cause))?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// The `.scr` files in and below some folders.
pub fn protocol_files(dirs: &[PathBuf]) -> Vec<PathBuf> {
    find(dirs, "scr")
}

/// The files with an extension in and below some folders, in a fixed order. Hidden names, such as
/// an editor's lock files, are left out, and a folder that several links lead to is entered once.
pub fn find(dirs: &[PathBuf], extension: &str) -> Vec<PathBuf> {
    let (mut found, mut entered) = (Vec::new(), HashSet::new());
    let mut pending: Vec<PathBuf> = dirs.iter().rev().cloned().collect();
    while let Some(dir) = pending.pop() {
        if !dir.canonicalize().is_ok_and(|real| entered.insert(real)) {
            continue;
        }
        let (folders, files): (Vec<_>, Vec<_>) =
            entries(&dir).into_iter().partition(|p| p.is_dir());
        pending.extend(folders.into_iter().rev());
        found.extend(files.into_iter().filter(|file| file.extension() == Some(extension.as_ref())));
    }
    found
}

/// What a folder holds, other than hidden names, in order.
pub fn entries(dir: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<PathBuf> = (fs::read_dir(dir).into_iter().flatten().flatten())
        .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

/// Whether two paths lead to one existing file or folder.
pub fn same(one: &Path, other: &Path) -> bool {
    one.canonicalize().is_ok_and(|one| other.canonicalize().is_ok_and(|other| one == other))
}

/// Writes a file in one step, so that a reader sees the old text or the new.
pub fn replace(path: &Path, text: &str) -> Result<(), String> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let draft = path.with_file_name(format!(".{name}.{}", process::id()));
    let result = make_parent(path)
        .and_then(|()| fs::write(&draft, text))
        .and_then(|()| fs::rename(&draft, path));
    result.map_err(|cause| {
        let _ = fs::remove_file(&draft);
        cannot("write", path, cause)
    })
}

/// Writes a file unless something already has its name. Says whether it did.
pub fn create(path: &Path, text: &str) -> Result<bool, String> {
    make_parent(path).map_err(|cause| cannot("write", path, cause))?;
    let mut file = match File::create_new(path) {
        Ok(file) => file,
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => return Ok(false),
        Err(cause) => return Err(cannot("write", path, cause)),
    };
    file.write_all(text.as_bytes()).map(|()| true).map_err(|cause| {
        // Half a module would pass for the user's own, and never be written again.
        let _ = fs::remove_file(path);
        cannot("write", path, cause)
    })
}

fn make_parent(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)
}
