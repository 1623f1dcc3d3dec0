//! Choosing among the layers of a file: its sheets, its tables, or the files in it.

use super::ReadOptions;
use crate::error::{Result, bail};
use crate::names::{self, quote};
use crate::remedy::Remedy;

/// The layer that was asked for, or else the only one that `has_any` of what is sought, with a note on the others.
/// If none seems to have any, it is the first. `noun` is what the format calls a layer.
pub fn choose(
    layers: &[String],
    mut has_any: impl FnMut(usize) -> Result<bool>,
    noun: &str,
    options: &ReadOptions,
) -> Result<(usize, Option<String>)> {
    let setting = |layer| options.wording.of(Remedy::Layer(layer));
    match (&options.layer, layers) {
        (_, []) => bail!("it has no {noun}"),
        (None, [_]) => return Ok((0, None)),
        (None, _) => {}
        (Some(wanted), _) => {
            let Ok(layer) = names::select(layers, wanted, "") else {
                bail!(
                    "{}: there is no {noun} {}; it has {}",
                    setting(None),
                    quote(wanted),
                    names::list(layers)
                );
            };
            return Ok((layer, None));
        }
    }
    let mut likely = Vec::new();
    for layer in 0..layers.len() {
        likely.extend(has_any(layer)?.then_some(layer));
    }
    if likely.len() > 1 {
        let names = Vec::from_iter(likely.iter().map(|&layer| layers[layer].clone()));
        bail!(
            "it has {} that may hold {}s: {}; choose one, as in {}",
            names::count(names.len() as u64, noun),
            options.sought.noun(),
            names::list(&names),
            setting(Some(&names[0]))
        );
    }
    let (chosen, mut others) = (likely.pop().unwrap_or(0), layers.to_vec());
    let name = quote(&others.remove(chosen));
    let note = format!(
        "read the {noun} {name}, and passed over {}; {} chooses another",
        names::list(&others),
        setting(None)
    );
    Ok((chosen, Some(note)))
}
