//! The command line, for a terminal and for programs in other languages.

mod arguments;
mod reply;
mod session;
mod signals;
mod terminal;

pub use reply::{Reply, TOLERANCE_NOT_REACHED, status_of};
pub use session::Given;

use crate::Failure;
use crate::execute::{Host, Ranks};
use arguments::{Arguments, Command};
use clap::Parser;
use session::Session;
use std::ffi::OsString;
use std::process::ExitCode;
use std::sync::Arc;
use terminal::{Terminal, note, print};

/// Runs the command line of this process.
pub fn main() -> ExitCode {
    ExitCode::from(main_with(std::env::args_os().collect()))
}

/// Runs a command line, whose first word is the program, on this process's streams. Returns the exit status.
pub fn main_with(words: Vec<OsString>) -> u8 {
    let arguments = Arguments::parse_from(words);
    let work = |ranks: Ranks| {
        on_the_terminal(&arguments, ranks).unwrap_or_else(|failure| {
            note("error", &failure.message);
            status_of(&failure)
        })
    };
    if matches!(arguments.command, Command::Run(_)) { Ranks::join(work) } else { work(Ranks::ALONE) }
}

/// Runs a command line for another program. It prints nothing, and leaves the files to [`Reply::write_files`].
pub fn call(words: Vec<OsString>, given: Given, host: Arc<dyn Host>) -> Result<Reply, Failure> {
    let arguments = Arguments::try_parse_from(words).map_err(|error| {
        let message = error.to_string();
        let complaint = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        Failure::new(complaint.split_whitespace().collect::<Vec<_>>().join(" "))
    })?;
    Session::new(&arguments, given, host, Ranks::ALONE)?.dispatch()
}

fn on_the_terminal(arguments: &Arguments, ranks: Ranks) -> Result<u8, Failure> {
    let terminal = Arc::new(Terminal::new(ranks.is_first()));
    if ranks.count == 1 && Ranks::has_siblings() {
        terminal.warn(if cfg!(feature = "mpi") {
            "only `mlmc run` shares its work among ranks, so each rank does all of this; start it without mpirun"
        } else {
            "this mlmc was built without MPI, so each rank runs the whole problem; start it without mpirun, or \
             install it with --features mpi"
        });
    }
    let reply = Session::new(arguments, Given::default(), terminal.clone(), ranks)?.dispatch();
    terminal.clear();
    let reply = reply?;
    print(&if arguments.json { reply.json() } else { reply.text() })?;
    reply.warnings().iter().for_each(|warning| terminal.warn(warning));
    reply.write_files()?;
    if let Command::Paper(paper) = &arguments.command {
        note("figures", &paper.out.join("index.html").display().to_string());
    }
    if let Some(advice) = reply.shortfall() {
        note("tolerance not reached", &advice);
    }
    if reply.status() == signals::INTERRUPTED {
        note("interrupted", "the same command goes on from the checkpoint");
    }
    Ok(reply.status())
}
