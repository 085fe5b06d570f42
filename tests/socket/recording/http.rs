//! hyper in a replay.

use super::{real, record, sim, system_of};
use crate::fixtures::{narrow_pair, pattern};
use crate::other_crates::{Version, post, serve};

#[test]
fn a_replay_of_hyper_has_the_same_jobs() {
    for version in [Version::Http1, Version::Http2] {
        let system = || {
            system_of(async move |cx, _| {
                let (client, server) = narrow_pair(&cx).await?;
                serve(&cx, version, server, async |_| pattern(300_000).into());
                post(&cx, version, client, &[b"", b""]).await;
                Ok(())
            })
        };
        let (report, recording) = record(real(), system());
        let again = sim().replay(system(), &recording).unwrap();
        assert!(report.response("handler").count() >= 2);
        let [first, second] = [report, again].map(|it| format!("{:?}", it.response("handler")));
        assert_eq!(first, second);
    }
}
