//! The size of a read is a choice (rule 41).

use std::collections::BTreeSet;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::{Result, Sim, SimTest, System, ms};

use super::panics::panic_text;
use super::{sim, task};
use crate::fixtures::pair;
use crate::support::assert_says;

/// Sends five messages of 8 bytes over the loopback, to a decoder that reads once for each or not.
fn decoder(reads_once: bool) -> impl Fn(Sim) -> Result<()> {
    move |sim| {
        let mut system = System::new();
        let main = system.activator("main", 1);
        task(&mut system, main, "decoder", async move |cx| {
            let (mut client, mut server) = pair(&cx).await?;
            for number in 1..=5 {
                client.write_all(&[number; 8]).await?;
                let mut message = [0; 8];
                match reads_once {
                    true => _ = server.read(&mut message).await?,
                    false => server.read_exact(&mut message).await?,
                }
                assert_eq!(message, [number; 8]);
            }
            Ok(())
        });
        sim.run(system).map(drop)
    }
}

#[test]
fn a_decoder_that_reads_once_for_each_message_fails_and_is_shrunk_to_one_split() {
    let exploration = SimTest::new("decoder").explore(decoder(true));
    let [departure] = exploration.failure().unwrap().departures() else {
        panic!("{}", exploration.failure().unwrap());
    };
    assert_says(
        departure,
        &["the 1st read of decoder's", "got only", "of 8 bytes"],
    );
    assert!(
        SimTest::new("decoder")
            .explore(decoder(false))
            .failure()
            .is_none()
    );
}

#[test]
fn a_split_is_saved_in_a_schedule() {
    let folder = tempfile::tempdir().unwrap();
    let test = SimTest::new("decoder").schedules(folder.path());
    assert_says(&panic_text(|| test.run(decoder(true))), &["got only"]);
    let (mut file, is_file) = (folder.path().to_owned(), std::path::Path::is_file);
    while !is_file(&file) {
        file = file.read_dir().unwrap().next().unwrap().unwrap().path();
    }
    assert_says(
        &std::fs::read_to_string(&file).unwrap(),
        &["subject = \"read_size\""],
    );
}

#[test]
fn a_stored_schedule_with_a_split_keeps_replaying() {
    let sample = "tests/socket/samples/schedule-v1-read-size.toml";
    let text = panic_text(|| SimTest::new("decoder").replay(sample, decoder(true)));
    assert_says(&text, &["\"decoder\"", "assertion `left == right` failed"]);
}

#[test]
fn writes_are_merged_and_split_anywhere_but_never_read_before_they_arrive() {
    let first_read = |seed| {
        let mut system = System::new();
        let main = system.activator("main", 1);
        let log = task(&mut system, main, "test", async |cx| {
            let (mut client, mut server) = pair(&cx).await?;
            for _ in 0..2 {
                client.write_all(b"ab").await?;
                cx.sleep(ms(1)).await;
            }
            client.write_all(b"too late").await?;
            server.read(&mut [0; 100]).await
        });
        sim().seed(seed).run(system).unwrap();
        log.take()[0]
    };
    assert_eq!(
        BTreeSet::from_iter((0..100).map(first_read)),
        [1, 2, 3, 4].into()
    );
}
