//! Prints what the firmware in `firmware/` must print.

#[path = "../firmware/src/estimates.rs"]
mod estimates;

fn main() -> Result<(), mlmc_kernel::Error> {
    for (name, estimate) in
        ["digital", "nested", "own-sde"].into_iter().zip([estimates::digital, estimates::nested, estimates::own_sde])
    {
        let [value, error, work] = estimates::bits(&estimate(&mut vec![0.0; 1 << 16])?);
        println!("{name} {value:016x} {error:016x} {work:016x}");
    }
    Ok(())
}
