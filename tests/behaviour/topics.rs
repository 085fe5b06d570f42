//! Publishing to a topic is sending to each of its subscribers (rule 34).

use probeless::{Context, ErrorKind, Link, Overflow, System};

use crate::executor::Executor;
use crate::support::{Log, assert_fails, once, recorder};

on_every_executor!(
    each_subscriber_gets_each_message_once_in_the_order_of_subscribing,
    a_topic_may_have_no_subscriber,
    a_full_mailbox_loses_messages_for_its_own_subscriber_only,
    a_chain_follows_published_messages,
    a_subscriber_on_another_node_needs_a_link,
    a_topic_works_only_in_its_own_system,
    two_topics_cannot_share_a_name,
);

fn each_subscriber_gets_each_message_once_in_the_order_of_subscribing(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let news = system.topic::<u32>("news");
    once(&mut system, main, "publisher", move |cx| {
        (1..=2).for_each(|number| cx.publish(news, number))
    });
    let (log, writer) = Log::pair();
    let [a, b] = ["a", "b"].map(|name| {
        let writer = writer.clone();
        system.actor(main, name, move |_| {
            move |number, _: &Context| writer.push((name, number))
        })
    });
    for subscriber in [b, a, b] {
        system.subscribe(news, subscriber);
    }
    executor.run(system).unwrap();
    assert_eq!(log.take(), [("b", 1), ("a", 1), ("b", 2), ("a", 2)]);
}

fn a_topic_may_have_no_subscriber(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let news = system.topic("news");
    once(&mut system, main, "publisher", move |cx| {
        cx.publish(news, 1)
    });
    assert_eq!(
        executor.run(system).unwrap().response("publisher").count(),
        1
    );
}

fn a_full_mailbox_loses_messages_for_its_own_subscriber_only(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let news = system.topic("news");
    let (all, all_log) = recorder(&mut system, main, "all");
    let (latest, latest_log) = recorder(&mut system, main, "latest");
    system.mailbox(latest, 1, Overflow::DropOldest);
    system.subscribe(news, all);
    system.subscribe(news, latest);
    once(&mut system, main, "publisher", move |cx| {
        (1..=3).for_each(|number| cx.publish(news, number))
    });
    let report = executor.run(system).unwrap();
    assert_eq!(
        (all_log.take(), latest_log.take()),
        (vec![1, 2, 3], vec![3])
    );
    assert_eq!([report.dropped("all"), report.dropped("latest")], [0, 2]);
}

fn a_chain_follows_published_messages(executor: Executor) {
    let mut system = System::new();
    let main = system.activator("main", 1);
    let news = system.topic("news");
    once(&mut system, main, "publisher", move |cx| {
        cx.publish(news, ())
    });
    for name in ["a", "b"] {
        let (subscriber, _) = recorder(&mut system, main, name);
        system.subscribe(news, subscriber);
        system.chain(format!("to {name}"), ["publisher", name]);
    }
    let report = executor.run(system).unwrap();
    assert_eq!(["to a", "to b"].map(|it| report.counts(it).ended()), [1, 1]);
}

fn a_subscriber_on_another_node_needs_a_link(executor: Executor) {
    for is_linked in [true, false] {
        let mut system = System::new();
        let [(here, near), (there, far)] = ["near", "far"].map(|name| {
            let (node, activator) = (system.node(name), system.activator(name, 1));
            system.deploy(activator, node);
            (node, activator)
        });
        let news = system.topic("news");
        let (subscriber, log) = recorder(&mut system, far, "subscriber");
        system.subscribe(news, subscriber);
        once(&mut system, near, "publisher", move |cx| {
            cx.publish(news, 7)
        });
        if is_linked {
            system.link(here, there, Link::reliable());
            executor.run(system).unwrap();
            assert_eq!(log.take(), [7]);
        } else {
            let words = ["\"publisher\"", "\"subscriber\"", "no link"];
            assert_fails(executor.run(system), ErrorKind::Description, &words);
        }
    }
}

fn a_topic_works_only_in_its_own_system(executor: Executor) {
    let stranger = System::new().topic("stranger");
    for (subscribes, user) in [(true, "`subscribe`"), (false, "\"publisher\"")] {
        let mut system = System::new();
        let main = system.activator("main", 1);
        let (subscriber, _) = recorder(&mut system, main, "subscriber");
        if subscribes {
            system.subscribe(stranger, subscriber);
        }
        once(&mut system, main, "publisher", move |cx| {
            cx.publish(stranger, 1)
        });
        assert_fails(
            executor.run(system),
            ErrorKind::Description,
            &[user, "another system"],
        );
    }
}

fn two_topics_cannot_share_a_name(executor: Executor) {
    let mut system = System::new();
    system.topic::<u8>("news");
    system.topic::<u8>("news");
    assert_fails(
        executor.run(system),
        ErrorKind::Description,
        &["two topics", "\"news\""],
    );
}
