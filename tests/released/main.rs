//! A program written against the first release, and the bits that it printed there. Neither is ever changed.

mod program;

#[test]
fn a_program_of_the_first_release_compiles_and_prints_its_bits() {
    assert_eq!(program::lines().unwrap(), include_str!("bits.txt"));
}
