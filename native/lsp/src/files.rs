//! Files as the editor sees them: named by URIs, and with its unsaved text in place of the disk's.

use mixed_choice_core::source::Loader;
use mixed_choice_driver::ImportPath;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'-').remove(b'_').remove(b'~');

/// Beside each of these files, the folder in which its plugin looks for imports.
const PROJECTS: [(&str, &str); 2] = [("rebar.config", "src"), ("mix.exs", "protocols")];

#[derive(Clone)]
pub struct OpenFile {
    pub uri: Arc<str>,
    pub text: Arc<str>,
}

/// The open files, by their real paths, and where else to look for imports.
#[derive(Clone)]
pub struct Files {
    pub open: Arc<HashMap<PathBuf, OpenFile>>,
    pub import_path: Vec<PathBuf>,
}

/// The path that a URI names. A buffer that has no file is named by its whole URI.
pub fn path_of(uri: &str) -> PathBuf {
    match uri.strip_prefix("file://") {
        Some(path) => {
            let path = path.strip_prefix("localhost").unwrap_or(path);
            percent_decode_str(path).decode_utf8_lossy().into_owned().into()
        }
        None => uri.into(),
    }
}

/// One name for a file, whichever links lead to it, and even if it has yet to be saved.
pub fn real(path: &Path) -> PathBuf {
    let through = |part: &Path| {
        let (existing, rest) = (part.canonicalize().ok()?, path.strip_prefix(part).ok()?);
        Some(existing.components().chain(rest.components()).collect())
    };
    path.ancestors().find_map(through).unwrap_or_else(|| path.into())
}

/// The folders of the nearest project around a file in which its protocols are kept.
pub fn project_folders(file: &Path) -> Vec<PathBuf> {
    let folders = |dir: &Path| -> Vec<_> {
        let kinds = PROJECTS.iter().filter(|(mark, _)| dir.join(mark).is_file());
        kinds.map(|(_, folder)| dir.join(folder)).collect()
    };
    file.ancestors().skip(1).map(folders).find(|found| !found.is_empty()).unwrap_or_default()
}

impl Files {
    /// A file's URI, spelt as the editor does if it has the file open.
    pub fn uri(&self, path: &str) -> String {
        match self.open.get(&real(path.as_ref())) {
            Some(file) => file.uri.to_string(),
            None => {
                let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
                format!("file://{}", utf8_percent_encode(&absolute.to_string_lossy(), ESCAPED))
            }
        }
    }
}

impl Loader for Files {
    fn load(
        &self,
        module: &str,
        importer: &str,
        importer_module: Option<&str>,
    ) -> Result<(String, Vec<u8>), String> {
        let disk = ImportPath(&self.import_path);
        for path in disk.candidates(module, importer.as_ref(), importer_module.unwrap_or("")) {
            if let Some(file) = self.open.get(&real(&path)) {
                return Ok((path.display().to_string(), file.text.as_bytes().into()));
            } else if path.is_file() {
                break;
            }
        }
        disk.load(module, importer, importer_module)
    }
}
