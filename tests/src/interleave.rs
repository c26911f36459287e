//! Makes clients' requests overlap.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;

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
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let core = core_url.trim_start_matches("http://").to_owned();
    let action = Arc::new(Mutex::new(Some(action)));
    thread::spawn(move || {
        for mut client in listener.incoming().flatten() {
            let mut core = TcpStream::connect(&core).unwrap();
            let (mut from, mut to) = (core.try_clone().unwrap(), client.try_clone().unwrap());
            thread::spawn(move || io::copy(&mut from, &mut to));
            let action = Arc::clone(&action);
            thread::spawn(move || {
                let mut buffer = [0; 8192];
                while let Ok(length @ 1..) = client.read(&mut buffer) {
                    let bytes = &buffer[..length];
                    let methods = ["POST ", "PUT ", "PATCH ", "DELETE "];
                    if methods
                        .iter()
                        .any(|method| bytes.starts_with(method.as_bytes()))
                        && let Some(action) = action.lock().unwrap().take()
                    {
                        action();
                    }
                    core.write_all(bytes).unwrap();
                }
                core.shutdown(Shutdown::Both)
            });
        }
    });
    url
}
