//! Tables and words.

use probeless_report::table::TextTable;

/// A heading, and how a row gets its cell. `None` shows as a dash.
pub(crate) type TableColumn<T> = (&'static str, fn(&T) -> Option<String>);

/// A table with a row for each name. A column that would hold only dashes is left out.
pub(crate) fn table<'a, T: 'a>(
    heading: &str,
    rows: impl IntoIterator<Item = (&'a String, &'a T)>,
    columns: &[TableColumn<T>],
) -> TextTable {
    let rows = Vec::from_iter(rows);
    let is_used = |(_, cell): &&TableColumn<T>| rows.iter().any(|(_, row)| cell(row).is_some());
    let columns: Vec<_> = columns.iter().filter(is_used).collect();
    let headings: Vec<_> = columns.iter().map(|&&(heading, _)| heading).collect();
    let mut table = TextTable::new(&[heading], &headings);
    for (name, row) in rows {
        let cells = columns
            .iter()
            .map(|(_, cell)| cell(row).unwrap_or("-".into()));
        table.add([name.clone()].into_iter().chain(cells));
    }
    table
}

/// A count with its noun, as `1 run` or `2 runs`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Replaces control characters, since a file's text must not give orders to the terminal.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// A name in quotes, as it was typed. `Debug` would escape its accents and no-break spaces.
pub(crate) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace(char::is_control, "\u{fffd}"))
}

/// Finds the row that a user of the library has named, and panics if there is none.
#[track_caller]
pub(crate) fn find_named<'a, T>(
    rows: impl Iterator<Item = (&'a String, &'a T)>,
    name: &str,
) -> &'a T {
    let rows = Vec::from_iter(rows);
    if let Some((_, row)) = rows.iter().find(|(own, _)| *own == name) {
        return row;
    }
    let advice = did_you_mean(name, rows.iter().map(|&(own, _)| own));
    panic!(
        "the model has no task, message or chain {}{advice}",
        quoted(name)
    )
}

/// Suggests the nearest of the `known` names, as the end of a sentence.
pub(crate) fn did_you_mean<'a>(name: &str, known: impl Iterator<Item = &'a String>) -> String {
    let nearest = probeless_types::names::nearest(name, known.map(String::as_str));
    (nearest.first()).map_or(String::new(), |name| format!("; did you mean `{name}`?"))
}

/// Rows by name, in the order of the file that they come from.
pub(crate) type Named<T> = indexmap::IndexMap<String, T>;
