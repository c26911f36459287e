//! A mail server for the core to send to.

use std::fs;
use std::net::TcpStream;
use std::process::Command;

use grantry_tests::{Core, Process, installed, wait_until};
use tempfile::TempDir;

/// A real SMTP server, which stores what it receives in a maildir.
pub struct MailServer {
    _process: Process,
    dir: TempDir,
}

impl MailServer {
    pub fn start(address: &str) -> Self {
        let dir = TempDir::new().unwrap();
        let mut process = Process::spawn(
            Command::new(installed(".tools/venv/bin/python"))
                .args(["-m", "aiosmtpd", "-n", "-l", address])
                .args(["-c", "aiosmtpd.handlers.Mailbox"])
                .arg(dir.path().join("mail"))
                .env_clear(),
        );
        process.wait_for("the mail server to listen", |_| {
            TcpStream::connect(address).ok()
        });
        Self {
            _process: process,
            dir,
        }
    }

    /// Every mail, once the core has no more to send.
    pub fn all_from(&self, core: &Core) -> Vec<Mail> {
        wait_until("the core to send its mail", || {
            core.database()
                .rows("select id from outgoing_mail")
                .is_empty()
        });
        let files = fs::read_dir(self.dir.path().join("mail/new")).unwrap();
        let texts = files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap());
        texts.map(|text| Mail::parse(&text)).collect()
    }
}

pub struct Mail {
    pub head: String,
    pub body: String,
}

impl Mail {
    /// Undoes the folding of headers, and the soft line breaks of quoted-printable.
    fn parse(text: &str) -> Self {
        let text = text.replace("\r\n", "\n");
        let (head, body) = text.split_once("\n\n").unwrap();
        Self {
            head: head.replace("\n ", " "),
            body: body.replace("=\n", ""),
        }
    }

    pub fn header(&self, name: &str) -> Vec<String> {
        let fields = self.head.lines().filter_map(|line| line.split_once(": "));
        let named = fields.filter(|(field, _)| field.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.to_owned()).collect()
    }
}

/// Whom the server was told to deliver to.
pub fn recipients(mails: &[Mail]) -> Vec<String> {
    let mut all = Vec::from_iter(mails.iter().flat_map(|mail| mail.header("X-RcptTo")));
    all.sort();
    all
}
