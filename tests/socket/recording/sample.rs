//! The program of `samples/v2-sockets.recording`. Changing what it does invalidates that file.

use std::fs;

use futures::{AsyncReadExt, AsyncWriteExt};
use probeless::socket::{SocketOptions, TcpListener, TcpStream, UdpSocket};
use probeless::{ErrorKind, Recording, Report, Result, System, ms};

use super::{Journal, real, sim, system_of};

const PATH: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/socket/samples/v2-sockets.recording"
);

/// A word goes over TCP and then, 30 ms later, twice over UDP. The second datagram is never read.
fn system(journal: &Journal) -> System {
    let journal = journal.clone();
    system_of(async move |cx, other| {
        let listener = TcpListener::bind(&cx, "127.0.0.1:0").await?;
        let address = listener.local_addr()?;
        let taken = TcpListener::bind(&cx, address).await.unwrap_err();
        journal.note("test", &cx, taken.kind());
        cx.spawn_on(other, "client", async move |cx| {
            let options = SocketOptions::new().nodelay(true);
            let mut stream = TcpStream::connect_with(&cx, address, &options)
                .await
                .unwrap();
            stream.write_all(b"word").await.unwrap();
            stream.close().await.unwrap();
        });
        let mut word = [0; 4];
        listener.accept().await?.0.read_exact(&mut word).await?;
        journal.note("test", &cx, str::from_utf8(&word));
        cx.sleep(ms(30)).await;
        let socket = UdpSocket::bind(&cx, "[::1]:0").await?;
        socket.set_broadcast(true)?;
        socket.connect(socket.local_addr()?).await?;
        socket.send(&word).await?;
        socket.try_send(&word)?;
        let (count, from) = socket.recv_from(&mut [0; 9]).await?;
        journal.note("test", &cx, (count, from.ip(), socket.broadcast()?));
        cx.sleep(ms(30)).await;
        Ok(())
    })
}

const SEEN: [&str; 3] = ["AddrInUse", "Ok(\"word\")", "(4, ::1, true)"];

fn load(bytes: &[u8]) -> Result<Recording> {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, bytes).unwrap();
    Recording::load(&file)
}

fn replay(bytes: &[u8], journal: &Journal) -> Result<Report> {
    sim().trace(true).replay(system(journal), &load(bytes)?)
}

#[test]
fn a_stored_recording_of_sockets_is_still_replayed() {
    let journal = Journal::default();
    let report = replay(&fs::read(PATH).unwrap(), &journal).unwrap();
    assert_eq!(journal.outcome(), SEEN);
    let udp = report.socket("test/udp");
    assert_eq!((udp.bytes_sent(), udp.bytes_received()), (8, 4));
    assert_eq!(report.counts("test").lost(), 1);
}

#[test]
fn a_file_that_is_cut_anywhere_replays_up_to_there() {
    let (whole, mut lengths) = (fs::read(PATH).unwrap(), Vec::new());
    for length in 0..whole.len() {
        let journal = Journal::default();
        match replay(&whole[..length], &journal) {
            Ok(report) => assert!(report.warnings()[0].contains("before its run did")),
            Err(error) => assert_eq!(error.kind(), ErrorKind::File, "{error}"),
        }
        let seen = journal.outcome();
        assert_eq!(seen, SEEN[..seen.len()]);
        lengths.push(seen.len());
    }
    assert!(lengths.is_sorted() && lengths.contains(&2) && lengths.contains(&3));
}

/// Gives each chunk of a file the checksum of its bytes, as far as their lengths make sense.
fn repair_checksums(file: &mut [u8]) -> Option<()> {
    let (mut rest, mut sum) = (&mut file["probeless-recording 2\n".len()..], 0);
    loop {
        let length = usize::try_from(u64::from_le_bytes(*rest.first_chunk()?)).ok()?;
        let chunk = rest.split_off_mut(..length.checked_add(8 + 4)?)?;
        let (framed, stored) = chunk.split_last_chunk_mut()?;
        let mut hasher = crc32fast::Hasher::new_with_initial(sum);
        hasher.update(framed);
        sum = hasher.finalize();
        *stored = sum.to_le_bytes();
    }
}

#[test]
fn nonsense_with_the_right_checksums_causes_no_panic() {
    let whole = fs::read(PATH).unwrap();
    for (place, bits) in (0..whole.len()).flat_map(|at| [1, 0x42, 0x80].map(|bits| (at, bits))) {
        let mut file = whole.clone();
        file[place] ^= bits;
        repair_checksums(&mut file);
        let replayed = replay(&file, &Journal::default()).map(|report| report.to_string());
        let kind = replayed.err().map(|error| error.kind());
        let is_refusal = matches!(kind, None | Some(ErrorKind::File | ErrorKind::Diverged));
        assert!(is_refusal, "{kind:?} for {bits} at {place}");
    }
}

#[test]
fn only_its_owner_can_read_the_bytes_that_a_recording_holds() {
    use std::os::unix::fs::PermissionsExt;

    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("run.recording");
    real()
        .record(&file)
        .run(system(&Journal::default()))
        .unwrap();
    // It was received twice. What was sent is not stored.
    let bytes = fs::read(&file).unwrap();
    assert_eq!(bytes.windows(4).filter(|it| it == b"word").count(), 2);
    assert_eq!(file.metadata().unwrap().permissions().mode() & 0o077, 0);
}

#[test]
#[ignore = "makes the sample for a new version of the format"]
fn write_the_sample() {
    let real = real().seed(42).cores(2).record(PATH);
    real.run(system(&Journal::default())).unwrap();
}
