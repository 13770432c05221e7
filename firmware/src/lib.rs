//! What the programs share: output through the debugger, the measurement of the stack, and the board's interrupts.

#![no_std]

pub mod estimates;

use cortex_m_semihosting::{debug, hio};
use mlmc_kernel::{Error, Estimate};

unsafe extern "C" {
    fn DefaultHandler();
}

/// The vectors of the board's 32 interrupts, none of which is enabled. Without a device's own table, cortex-m-rt links
/// one for the 240 that a Cortex-M4 can have.
#[unsafe(link_section = ".vector_table.interrupts")]
#[unsafe(no_mangle)]
static __INTERRUPTS: [unsafe extern "C" fn(); 32] = [DefaultHandler; 32];

/// Writes to the debugger's console.
pub fn print(bytes: &[u8]) {
    let _ = hio::hstdout().and_then(|mut out| out.write_all(bytes));
}

/// Ends the session, with exit status 0 or 1.
pub fn exit(success: bool) -> ! {
    loop {
        debug::exit(if success { debug::EXIT_SUCCESS } else { debug::EXIT_FAILURE });
    }
}

fn print_hex(word: u64) {
    print(b" ");
    print(&core::array::from_fn::<u8, 16, _>(|digit| b"0123456789abcdef"[(word >> (60 - 4 * digit) & 15) as usize]));
}

/// Prints the bits of a result's value, error and work, or ends the session if there is none.
pub fn report(name: &str, result: &Result<Estimate, Error>) {
    let Ok(estimate) = result else { exit(false) };
    print(name.as_bytes());
    estimates::bits(estimate).into_iter().for_each(print_hex);
    print(b"\n");
}

/// Prints how many bytes of the stack have been written to since the start-up code painted it.
pub fn report_stack() {
    unsafe extern "C" {
        static _stack_start: u32;
        static _stack_end: u32;
    }
    let top = &raw const _stack_start;
    let mut word = &raw const _stack_end;
    // SAFETY: the linker script puts the stack, which is readable and aligned, between the two symbols.
    while word < top && unsafe { word.read_volatile() } == cortex_m_rt::STACK_PAINT_VALUE {
        word = word.wrapping_add(1);
    }
    print(b"stack");
    print_hex((top.addr() - word.addr()) as u64);
    print(b"\n");
}

/// A panic handler that cannot be linked: a program that has it builds only if no path to a panic is left in it.
#[macro_export]
macro_rules! forbid_panics {
    () => {
        #[panic_handler]
        fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
            unsafe extern "C" {
                safe fn this_program_can_panic() -> !;
            }
            this_program_can_panic()
        }
    };
}
