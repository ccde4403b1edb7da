//! Finds the file of an imported module.

use crate::files;
use mixed_choice_core::source::Loader;
use std::path::{Path, PathBuf};

/// Looks beside the importing file, and then in these folders.
pub struct ImportPath<'a>(pub &'a [PathBuf]);

impl Loader for ImportPath<'_> {
    fn load(
        &self,
        module: &str,
        importer: &str,
        importer_module: Option<&str>,
    ) -> Result<(String, Vec<u8>), String> {
        let candidates =
            self.candidates(module, Path::new(importer), importer_module.unwrap_or(""));
        match candidates.iter().find(|path| path.is_file()) {
            Some(path) => Ok((path.display().to_string(), files::read_protocol(path)?)),
            None => {
                let tried: Vec<_> = candidates.iter().map(|p| p.display().to_string()).collect();
                Err(format!("there is no file {}", tried.join(" or ")))
            }
        }
    }
}

impl ImportPath<'_> {
    /// The files that may hold a module, in the order in which they are tried.
    pub fn candidates(&self, module: &str, importer: &Path, importer_module: &str) -> Vec<PathBuf> {
        let (package, own_package) = (package(module), package(importer_module));
        let file = format!("{}.scr", module.rsplit('.').next().unwrap_or(module));
        let dir = importer.parent().unwrap_or(Path::new(""));

        let mut folders = Vec::new();
        if package == own_package {
            folders.push(dir.to_owned());
        } else {
            folders.push(package_root(dir, &own_package).join(&package));
        }
        for folder in self.0.iter().map(|root| root.join(&package)) {
            if !folders.contains(&folder) {
                folders.push(folder);
            }
        }
        folders.iter().map(|folder| folder.join(&file)).collect()
    }
}

/// `a/b` for `a.b.C`.
fn package(module: &str) -> PathBuf {
    let mut path: PathBuf = module.split('.').collect();
    path.pop();
    path
}

/// The folder from which `package` leads to `dir`, or else `dir` itself.
fn package_root(dir: &Path, package: &Path) -> PathBuf {
    // A relative path may be too short to show the package's folders.
    let absolute = Path::new(".").join(dir).canonicalize().unwrap_or_default();
    [dir, &absolute]
        .into_iter()
        .filter(|dir| dir.ends_with(package))
        .find_map(|dir| dir.ancestors().nth(package.components().count()))
        .unwrap_or(dir)
        .to_owned()
}
