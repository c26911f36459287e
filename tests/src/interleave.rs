//! Makes clients' requests overlap.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;

use crate::wait_for;

/// Runs `work` on this many threads, released together, and returns the sorted results.
pub fn at_once<T: Ord + Send>(threads: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (barrier, work) = (&Barrier::new(threads), &work);
    let mut results: Vec<T> = thread::scope(|scope| {
        let start = |n| {
            scope.spawn(move || {
                barrier.wait();
                work(n)
            })
        };
        let running: Vec<_> = (0..threads).map(start).collect();
        running.into_iter().map(|t| t.join().unwrap()).collect()
    });
    results.sort();
    results
}

/// Starts a proxy to `core_url` that runs `action` just before it forwards the first write request,
/// and returns its URL.
pub fn before_first_write(core_url: &str, action: impl FnOnce() + Send + 'static) -> String {
    let is_write = |bytes: &[u8]| {
        let methods = ["POST ", "PUT ", "PATCH ", "DELETE "];
        methods.iter().any(|m| bytes.starts_with(m.as_bytes()))
    };
    proxy(core_url, is_write, action)
}

/// A proxy to the core that pauses the first reply with a given text in it.
pub struct PausedReply {
    pub url: String,
    paused: Receiver<()>,
    resume: Sender<()>,
}

impl PausedReply {
    pub fn containing(core_url: &str, text: &'static str) -> Self {
        let ((pause, paused), (resume, resumed)) = (channel(), channel());
        let has_text = move |bytes: &[u8]| String::from_utf8_lossy(bytes).contains(text);
        let url = proxy(core_url, has_text, move || {
            pause.send(()).ok();
            resumed.recv().ok();
        });
        Self {
            url,
            paused,
            resume,
        }
    }

    /// Waits for the reply, runs `action`, and then lets the reply go on.
    #[track_caller]
    pub fn meanwhile(&self, action: impl FnOnce()) {
        wait_for("the core's reply", || self.paused.try_recv().ok());
        action();
        self.resume.send(()).unwrap();
    }
}

/// Starts a proxy that runs `action` before it relays the first bytes, in either direction, that
/// `is_awaited`. Returns its URL.
fn proxy(
    core_url: &str,
    is_awaited: impl Fn(&[u8]) -> bool + Copy + Send + 'static,
    action: impl FnOnce() + Send + 'static,
) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let core = core_url.trim_start_matches("http://").to_owned();
    let action = Arc::new(Mutex::new(Some(action)));
    let relay = move |from: &TcpStream, to: &TcpStream| {
        let (mut from, mut to) = (from.try_clone().unwrap(), to.try_clone().unwrap());
        let action = Arc::clone(&action);
        thread::spawn(move || {
            let mut buffer = [0; 8192];
            while let Ok(length @ 1..) = from.read(&mut buffer) {
                let bytes = &buffer[..length];
                let due = action.lock().unwrap().take_if(|_| is_awaited(bytes));
                if let Some(action) = due {
                    action();
                }
                to.write_all(bytes)?;
            }
            to.shutdown(Shutdown::Both)
        });
    };
    thread::spawn(move || {
        for client in listener.incoming().flatten() {
            if let Ok(core) = TcpStream::connect(&core) {
                relay(&client, &core);
                relay(&core, &client);
            }
        }
    });
    url
}
