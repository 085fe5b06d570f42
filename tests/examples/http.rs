//! A request costs 210 to 410 µs and a round of the loop 100 µs, in a period of 1 ms. So one request
//! ahead of the loop leaves it in time, and eight in a row, at 1.6 ms or more, cannot.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::mpsc;
use std::thread;

use probeless::{Real, Result, Sim, SimTest, ms, secs, us};

use self::example::{CONTROL_PRIORITY, SOUND, Settings, app};

#[expect(dead_code, reason = "only the example's binary calls its `main`")]
#[path = "../../examples/http.rs"]
mod example;

fn web_first(burst: u64) -> Settings {
    Settings {
        web_priority: CONTROL_PRIORITY + 1,
        burst,
    }
}

/// `explore` searches as the attribute does, but returns the failure and saves no schedule.
#[test]
fn a_plain_test_finds_the_deadline_that_a_burst_breaks() {
    let run = |sim: Sim| sim.run_for(app(web_first(8), drop), ms(150)).map(drop);
    let found = SimTest::new("http").explore(run);
    let message = found.failure().expect("the loop is late").message();
    for words in ["\"control\" missed", "serv"] {
        assert!(message.contains(words), "{message}");
    }
}

#[probeless::sim_test(seeds = 20)]
fn single_requests_hide_the_wrong_priorities(sim: Sim) -> Result<()> {
    let report = sim.run_for(app(web_first(1), drop), ms(150))?;
    report.assert_within("control", us(510));
    Ok(())
}

#[probeless::sim_test(seeds = 20)]
fn with_the_loop_most_urgent_a_burst_delays_only_itself(sim: Sim) -> Result<()> {
    let report = sim.run_for(app(SOUND, drop), ms(150))?;
    report.assert_within("control", us(100));
    // Bursts at 0 and 100 ms. Each has at most 8 × 410 µs of work, which four rounds interrupt.
    assert_eq!(report.response("burst").count(), 2);
    assert!(report.response("burst").min() >= 8 * us(210));
    report.assert_within("burst", ms(4));
    Ok(())
}

#[test]
#[cfg(all(target_os = "linux", not(probeless_portable)))]
fn the_real_server_answers_a_client_outside_the_run() -> Result<()> {
    let (announce, address) = mpsc::channel();
    let mut system = app(SOUND, move |address| announce.send(address).unwrap());
    let stop = system.stop_handle();
    let client = thread::spawn(move || {
        let mut stream = TcpStream::connect(address.recv().unwrap()).unwrap();
        stream.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
        let mut answer = String::new();
        stream.read_to_string(&mut answer).unwrap();
        stop.stop();
        answer
    });
    Real::new().run_for(system, secs(10))?;
    let answer = client.join().unwrap();
    assert!(answer.starts_with("HTTP/1.0 200 OK"), "{answer}");
    assert!(answer.contains("\r\n\r\nposition "), "{answer}");
    Ok(())
}

#[test]
#[cfg(all(target_os = "linux", not(probeless_portable)))]
fn a_real_run_of_hyper_is_replayed() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("http.recording");
    let report = Real::new()
        .record(&file)
        .run_for(app(SOUND, drop), ms(300))?;
    let replay = Sim::new().replay(app(SOUND, drop), &probeless::Recording::load(&file)?)?;
    let tables = |report: &probeless::Report| {
        let text = report.to_string();
        text.split_once('\n').unwrap().1.to_owned()
    };
    assert_eq!(tables(&replay), tables(&report));
    Ok(())
}
