//! An async service whose requests are handled by a MiniD script, with an engine for each thread.
//!
//!     cargo run --example service
//!
//! The script asks a database, which is an `async` function to Rust and a plain one to the script. An engine stays on
//! its thread, and the values and errors that it gives go back to the client's. Any executor will do: under Tokio,
//! give each worker a current-thread runtime in place of `pollster`.

use std::thread;
use std::time::Duration;

use async_channel::{Receiver, Sender};
use davit::{Async, Engine, Error, Serde, Value};

const SCRIPT: &str = r#"
function handle(request) {
    local total = 0
    foreach(item; request.items) {
        local price = priceOf(item)
        if(price is null) throw {status = 404, missing = item}
        total += price
    }
    return {status = 200, total = total}
}
"#;

const WORKERS: usize = 2;

#[derive(serde::Serialize)]
struct Request {
    items: Vec<&'static str>,
}

/// A question, with the way back for its answer.
type Asked<Q, A> = (Q, Sender<A>);
type Job = Asked<Request, Result<Value, Error>>;
type Query = Asked<String, Option<u32>>;

async fn ask<Q, A>(server: Sender<Asked<Q, A>>, question: Q) -> Result<A, Error> {
    let (reply, answer) = async_channel::bounded(1);
    server.send((question, reply)).await.map_err(|_| Error::new("the server has gone"))?;
    answer.recv().await.map_err(Error::wrap)
}

async fn database(queries: Receiver<Query>) {
    while let Ok((item, reply)) = queries.recv().await {
        let prices = [("rope", 12), ("anchor", 30)];
        _ = reply.send(prices.iter().find(|(name, _)| *name == item).map(|&(_, price)| price)).await;
    }
}

async fn worker(jobs: Receiver<Job>, database: Sender<Query>) -> Result<(), Error> {
    // The time limit counts while the script runs, and not while it waits for the database.
    let mut engine =
        Engine::builder("minid").timeout(Duration::from_secs(10)).max_memory(32 << 20).build()?;
    engine.register("priceOf", move |item: String| Async(ask(database.clone(), item)))?;
    engine.eval::<()>(SCRIPT)?;
    while let Ok((request, reply)) = jobs.recv().await {
        _ = reply.send(engine.call_async("handle", (Serde(request),)).await).await;
    }
    Ok(())
}

/// What the script returned or threw, as a line of text.
fn render(outcome: Result<Value, Error>) -> String {
    let show = |(key, value): &(Value, Value)| match (key, value) {
        (Value::String(key), Value::Int(int)) => format!("{key}={int}"),
        (Value::String(key), Value::String(text)) => format!("{key}={text}"),
        other => format!("{other:?}"),
    };
    match outcome.as_ref().map_or_else(Error::thrown, Some) {
        Some(Value::Map(fields)) => fields.iter().map(show).collect::<Vec<_>>().join(" "),
        _ => "status=500".to_owned(),
    }
}

pub fn run() -> Result<Vec<String>, Error> {
    let ((service, jobs), (queries, asked)) = (async_channel::bounded(16), async_channel::bounded(16));
    thread::scope(|scope| {
        scope.spawn(|| pollster::block_on(database(asked)));
        let start = |(jobs, queries)| scope.spawn(|| pollster::block_on(worker(jobs, queries)));
        let workers: Vec<_> = std::iter::repeat_n((jobs, queries), WORKERS).map(start).collect();

        let baskets = [vec!["rope", "anchor"], vec!["rope", "tar"], vec![]];
        let send = |(items, service)| scope.spawn(|| pollster::block_on(ask(service, Request { items })));
        // The workers end when the last sender is dropped, and the database after them.
        let senders = std::iter::repeat_n(service, baskets.len());
        let clients: Vec<_> = baskets.into_iter().zip(senders).map(send).collect();

        let answers =
            clients.into_iter().map(|client| client.join().expect("a client does not panic").map(render));
        let answers = answers.collect();
        workers.into_iter().try_for_each(|worker| worker.join().expect("a worker does not panic"))?;
        answers
    })
}

fn main() -> Result<(), Error> {
    run().map(|lines| println!("{}", lines.join("\n")))
}
