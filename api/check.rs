//! Compares the public API with the listings beside this file, so that a change shows in review.
//! After a change that is meant, write them again:
//!
//! ```sh
//! UPDATE_EXPECT=1 cargo test --workspace --test public_api -- --ignored
//! ```
//!
//! The listings leave out the modules of standard types, and the unwind-safety traits, which are
//! not promised.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use std::{env, fs};

use regex_lite::Regex;

/// The crates whose items `probeless` re-exports. Rustdoc describes those only where they are defined.
const INNER: [&str; 6] = [
    "probeless_core",
    "probeless_macros",
    "probeless_real",
    "probeless_report",
    "probeless_sim",
    "probeless_types",
];

/// The other crates that a signature may mention. A new major version of one is a break of ours.
const PUBLIC_DEPENDENCIES: [&str; 9] = [
    "futures_core",
    "futures_io",
    "futures_sink",
    "hyper",
    "indexmap",
    "rand_core",
    "serde_core",
    "tokio",
    "tracing_subscriber",
];

/// The name of each trait that keeps users from implementing another, and so is not public.
const SEAL: &str = "Sealed";

#[test]
#[ignore = "it reads rustdoc's JSON, whose format is that of the workspace's rust-version"]
fn the_public_api_is_as_listed() {
    let folder = document();
    let (exports, own): (Vec<_>, Vec<_>) =
        (items(&folder, "probeless").into_iter()).partition(|item| item.starts_with("pub use "));
    let mut inner = INNER.map(|name| at_root(items(&folder, name))).concat();
    inner.retain(|item| !item.starts_with("pub use "));
    assert_eq!(
        declared(&inner),
        declared(&exports),
        "the inner crates must show exactly what `probeless` re-exports; the rest is for their seams"
    );
    let facade = [inner, own].concat();
    let analysis = items(&folder, "probeless_analysis");
    let model = items(&folder, "probeless_model");
    for items in [&[&facade[..], &model].concat(), &analysis] {
        assert_all_can_be_named(items);
    }
    assert_listed("probeless.txt", &listing(&facade));
    assert_listed("probeless-analysis.txt", &listing(&analysis));
    assert_listed("probeless-model.txt", &listing(&model));
}

fn assert_listed(file: &str, found: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join(file);
    if env::var_os("UPDATE_EXPECT").is_some() {
        fs::write(&path, found).expect("the listing can be written");
    }
    let listed = fs::read_to_string(&path).expect("the listing can be read");
    let [old, new] = [&*listed, found].map(|text| BTreeSet::from_iter(text.lines()));
    let gone = old.difference(&new).map(|line| format!("- {line}\n"));
    let added = new.difference(&old).map(|line| format!("+ {line}\n"));
    assert!(
        listed == found,
        "the API differs from api/{file}:\n{}If that is meant, run this again with UPDATE_EXPECT=1.",
        String::from_iter(gone.chain(added))
    );
}

/// Has rustdoc describe every library, and returns the folder that it wrote to.
fn document() -> PathBuf {
    let here = Path::new(env!("CARGO_MANIFEST_DIR"));
    let status = Command::new(env!("CARGO"))
        .args(["doc", "--locked", "--workspace", "--lib", "--no-deps"])
        .args(["--features", "hyper,net,testing,tokio"])
        .env("RUSTDOC", here.join("rustdoc-json"))
        .env("RUSTDOCFLAGS", "--output-format json")
        .current_dir(here.join(".."))
        .status();
    assert!(status.expect("Cargo starts").success());
    Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("doc")
}

/// A line for each item of a crate, but for the methods that a trait dictates.
fn items(folder: &Path, name: &str) -> Vec<String> {
    let api = public_api::Builder::from_rustdoc_json(folder.join(name).with_extension("json"))
        .omit_blanket_impls(true)
        .build()
        .expect("`public-api` reads this toolchain's JSON");
    let of_trait = regex("^impl.* for ");
    let impls = (api.items()).filter(|item| of_trait.is_match(&item.to_string()));
    let impls = HashSet::<_>::from_iter(impls.map(|item| item.id()));
    let noise = regex(
        r"^pub mod |^impl.*::(Freeze|StructuralPartialEq|TrivialClone|UnsafeUnpin|(Ref)?UnwindSafe) for |pin_project::",
    );
    // `public-api` drops the colon from a bound such as `Future<Output: Send>`.
    let bound = regex(r"\b([A-Z]\w*)core::");
    let lines = api.items().filter_map(|item| {
        let line = (bound.replace_all(&item.to_string(), "$1: core::")).into_owned();
        let is_dictated = item.parent_id().is_some_and(|id| impls.contains(&id));
        (!(is_dictated && line.starts_with("pub fn") || noise.is_match(&line))).then_some(line)
    });
    lines.collect()
}

/// Keeps the items at a crate's root, with their parts. Its modules and its traits are internal.
fn at_root(items: Vec<String>) -> Vec<String> {
    let in_module = regex(r"^(?:#\S+ )?pub [a-z ]+ probeless_(?:report|types)::[a-z_]+::");
    let of_own_trait = regex(r"^impl probeless_(?:report|types)\S* for |::WORDS: ");
    let groups = items.chunk_by(|_, next| declares(next).is_none());
    let kept = groups
        .filter(|group| !in_module.is_match(&group[0]))
        .flatten();
    kept.filter(|item| !of_own_trait.is_match(item))
        .cloned()
        .collect()
}

/// The name that `item` adds to a module, unless it is a part of another item.
fn declares(item: &str) -> Option<&str> {
    static PATH: LazyLock<Regex> = LazyLock::new(|| {
        regex(r"^(?:#\S+ )?pub [a-z ]+ (?:[a-z_]+::)+(?:#\[)?(\w+)(?:<[^>]*>)?(::|)")
    });
    let (_, [name, more]) = PATH.captures(item)?.extract();
    more.is_empty().then_some(name)
}

fn declared(items: &[String]) -> BTreeSet<&str> {
    BTreeSet::from_iter(items.iter().filter_map(|item| declares(item)))
}

fn assert_all_can_be_named(items: &[String]) {
    let declared = declared(items);
    let path = regex(r"\b([a-z_]+)::(?:[a-z_]+::)*([A-Z]\w*)");
    let is_public = |[home, name]: [&str; 2]| match home {
        "alloc" | "core" | "std" => true,
        _ if home.starts_with("probeless") => declared.contains(name) || name == SEAL,
        _ => PUBLIC_DEPENDENCIES.contains(&home),
    };
    let leaks = |item: &&String| (path.captures_iter(item)).any(|p| !is_public(p.extract().1));
    let leaks = Vec::from_iter(items.iter().filter(leaks));
    assert!(
        leaks.is_empty(),
        "these mention what is not public: {leaks:#?}"
    );
}

/// A paragraph for each name, sorted throughout, so that moving code changes nothing.
fn listing(items: &[String]) -> String {
    let modules = regex(r"\b(?:alloc|core|std|probeless\w*)::(?:[a-z_]+::)*");
    let of_trait = regex(r"^(impl(?:<.*?>)?) (.+)( for .*)");
    let mut groups = Vec::from_iter(items.chunk_by(|_, next| declares(next).is_none()));
    groups.sort_by_key(|group| declares(&group[0]));
    let paragraphs = groups.into_iter().map(|group| {
        let group = Vec::from_iter(group.iter().map(|item| modules.replace_all(item, "")));
        let mut traits = BTreeMap::<_, BTreeSet<_>>::new();
        let mut lines = BTreeSet::new();
        for item in &group[1..] {
            if let Some((_, [head, name, tail])) = of_trait.captures(item).map(|c| c.extract()) {
                traits.entry([head, tail]).or_default().insert(name);
            } else if !item.starts_with("impl ") {
                // The heading of a block matters only for its bounds.
                lines.insert(format!("    {item}\n"));
            }
        }
        lines.extend(traits.into_iter().map(|([head, tail], names)| {
            format!("    {head} {}{tail}\n", Vec::from_iter(names).join(", "))
        }));
        format!("{}\n{}", group[0], String::from_iter(lines))
    });
    Vec::from_iter(paragraphs).join("\n")
}

fn regex(pattern: &str) -> Regex {
    Regex::new(pattern).expect("it is valid")
}
