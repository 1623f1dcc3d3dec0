//! The folders of KML, and the choice of one as the layer.
//!
//! A document within the file's own document is chosen as a folder is, since GDAL writes its layers so.

use crate::error::{Result, bail, ensure};
use crate::names::{self, quote};
use crate::read::ReadOptions;
use crate::remedy::Remedy;

/// How many names are kept for the error that lists them.
const MOST_LISTED: usize = 40;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// The outermost document, whose name is the title of the file.
    Title,
    /// It can be chosen, but gives its placemarks no `folder`.
    Layer,
    Folder,
}

struct Container {
    kind: Kind,
    name: String,
    has_placemarks: bool,
}

#[derive(Default)]
pub struct Folders {
    /// The folder that was asked for, and the setting that names it.
    wanted: Option<(String, String)>,
    has_wanted: bool,
    /// The names of the first folders, and the title of the file once its document has begun.
    seen: Vec<String>,
    title: Option<String>,
    open: Vec<Container>,
}

impl Folders {
    pub fn new(options: &ReadOptions) -> Self {
        let setting = options.wording.of(Remedy::Layer(None));
        Self { wanted: options.layer.clone().map(|name| (name, setting)), ..Self::default() }
    }

    /// Enters a `Folder` or a `Document`, whose `depth` is 1 if it is the root.
    pub fn enter(&mut self, element: &str, depth: usize) {
        let kind = match element {
            "Folder" if depth > 1 => Kind::Folder,
            "Document" if self.open.is_empty() && self.title.is_none() => Kind::Title,
            _ => Kind::Layer,
        };
        if kind == Kind::Title {
            self.title = Some(String::new());
        }
        self.open.push(Container { kind, name: String::new(), has_placemarks: false });
    }

    pub fn leave(&mut self) {
        self.open.pop();
    }

    /// Names the one that was entered last.
    pub fn name(&mut self, text: &str) -> Result<()> {
        let name: String = text.chars().take(1024).collect();
        let Some(container) = self.open.last_mut() else { return Ok(()) };
        if container.kind == Kind::Title {
            self.title = Some(name);
            return Ok(());
        }
        if let Some((wanted, setting)) = &self.wanted
            && names::same(wanted, &name)
        {
            ensure!(
                !container.has_placemarks,
                "{setting}: the folder {} has its name after some of its placemarks; move the name before them",
                quote(&name)
            );
            self.has_wanted = true;
        }
        if self.seen.len() < MOST_LISTED {
            self.seen.push(name.clone());
        }
        container.name = name;
        Ok(())
    }

    /// The name of the innermost folder that has one.
    pub fn innermost(&self) -> Option<&str> {
        let mut folders = self.open.iter().filter(|container| container.kind == Kind::Folder);
        folders.rfind(|folder| !folder.name.is_empty()).map(|folder| &folder.name[..])
    }

    /// Says whether a placemark that ends here is to be read.
    pub fn admit_placemark(&mut self) -> bool {
        let Some((wanted, _)) = &self.wanted else { return true };
        let is_wanted = self.open.iter().any(|container| names::same(&container.name, wanted));
        if !is_wanted {
            self.open.iter_mut().for_each(|container| container.has_placemarks = true);
        }
        is_wanted
    }

    /// Checks, at the end of the file, that it had the folder that was asked for.
    pub fn check_found(&self) -> Result<()> {
        let Some((wanted, setting)) = self.wanted.as_ref().filter(|_| !self.has_wanted) else {
            return Ok(());
        };
        let seen = if self.seen.is_empty() { "none".into() } else { names::list(&self.seen) };
        let advice = match self.title.as_ref().is_some_and(|title| names::same(title, wanted)) {
            true => {
                format!(". That is the title of the whole file, which is read without {setting}")
            }
            false => String::new(),
        };
        bail!("{setting}: there is no folder {}; it has {seen}{advice}", quote(wanted))
    }
}
