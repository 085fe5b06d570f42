//! Sockets in a saved trace, and what the commands make of them.

use probeless::tooling::trace::TraceFile;
use serde_json::{Value, json};

use crate::support::{Folder, assert_says};

/// A run on real threads, in which "client" sends five bytes that "server" reads 2 ms later.
const STORED: &str = include_str!("samples/sockets-v2.trace");

#[test]
fn sockets_have_rows_in_the_tables_and_in_json() {
    let folder = Folder::with(STORED);
    let done = folder.probeless(&["report", "t.trace"]);
    assert_says(&done.out, &["bytes unsent", "datagrams dropped", "client"]);
    let done = folder.probeless(&["report", "t.trace", "--json"]);
    let row = json!({
        "opened": 2, "bytes_sent": 0, "bytes_unsent": 0, "bytes_received": 5, "datagrams_dropped": 0,
    });
    assert_eq!(done.out.parse::<Value>().unwrap()["sockets"]["server"], row);
}

#[test]
fn the_timeline_and_the_export_show_the_bytes_of_each_socket() {
    let folder = Folder::with(STORED);
    let flags = [
        "report",
        "t.trace",
        "--html",
        "t.html",
        "--perfetto",
        "t.json",
    ];
    assert_eq!(folder.probeless(&flags).status, 0);
    assert_says(&folder.read("t.html"), &["client sent", "server received"]);
    let all: Value = folder.read("t.json").parse().unwrap();
    let events = all["traceEvents"].as_array().unwrap().iter();
    let begun = events.filter(|it| it["cat"] == "socket" && it["ph"] == "b");
    let shown = Vec::from_iter(begun.map(|it| json!([it["name"], it["args"]["bytes"]])));
    // The server's first input is its connection.
    let expected = json!([
        ["client sent", 5],
        ["server received", 0],
        ["server received", 5]
    ]);
    assert_eq!(json!(shown), expected);
}

#[test]
fn a_damaged_record_of_a_socket_is_refused_with_its_line() {
    for (from, to, words) in [
        (
            "transfer 0 sent",
            "transfer 2 sent",
            "the socket is number 2",
        ),
        ("transfer 0 sent", "transfer 0 lost", "the kind is \"lost\""),
        (
            "2 0 0 5 0",
            "2 0 0 5",
            "ends before the number of datagrams",
        ),
    ] {
        let error = TraceFile::parse("t.trace", &STORED.replace(from, to)).unwrap_err();
        let line = STORED[..STORED.find(from).unwrap()].matches('\n').count() + 1;
        assert_says(&error.to_string(), &[&format!("t.trace:{line}: "), words]);
    }
}

#[test]
fn a_file_that_is_derived_from_a_trace_with_sockets_passes_nothing() {
    let folder = Folder::with(STORED);
    let done = folder.probeless(&["derive", "t.trace"]);
    assert_says(&done.out, &["unmodelled", "uses the socket"]);
    folder.write("derived.toml", &done.out);
    assert_eq!(folder.probeless(&["analyze", "derived.toml"]).status, 1);
}

#[test]
fn a_real_chain_of_which_no_pass_ended_fails_with_its_cause() {
    let chain = "chain \"way\" 1000\nunmeasured \"it goes through a socket\"\nsocket \"client\"";
    let folder = Folder::with(STORED.replace("socket \"client\"", chain));
    let done = folder.probeless(&["report", "t.trace"]);
    assert_says(&done.out, &["measured nothing: it goes through a socket"]);
    assert_eq!(done.status, 1);
}
