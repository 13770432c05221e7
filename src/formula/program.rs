//! A register machine. One instruction works on a whole block of lanes, which spreads the cost of decoding it.

use crate::error::require;
use crate::math::{Real, Table, vectorised};
use crate::{Error, Simd};

/// A function of one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is the method of `Real` with its name")]
pub enum Unary {
    Abs,
    PositivePart,
    Step,
    Sqrt,
    Exp,
    Ln,
    Sin,
    Cos,
    Sinh,
    Cosh,
    Tanh,
    NormalCdf,
    Floor,
    Atan,
}

/// A function of two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each is the operator or the method of `Real` with its name")]
pub enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Min,
    Max,
    /// As `Real::pow`, but 1 for the exponent 0 even if the base is NaN.
    Pow,
    Power,
}

/// What one instruction computes. An operand is a slot: the inputs come first, and then the registers.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Instruction {
    /// A number.
    Constant(f64),
    /// The time.
    Time,
    /// The operand times the first number, plus the second.
    Affine(u16, f64, f64),
    /// A function of an operand.
    Unary(Unary, u16),
    /// A function of two operands.
    Binary(Binary, u16, u16),
    /// The second operand where the first is above 0, and the third elsewhere.
    Select(u16, u16, u16),
    /// The first operand plus an [`Affine`](Self::Affine) of the second.
    AddAffine(u16, u16, f64, f64),
    /// The first operand plus the product of the others, which is rounded first.
    AddProduct(u16, u16, u16),
    /// One of the program's [tables](Program::with_tables), at two operands.
    Lookup(Lookup, u16, u16),
}

/// What is read of which table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Lookup {
    table: u16,
    is_derived: [bool; 2],
}

impl Lookup {
    /// The value of the table with this number.
    pub const fn of(table: u16) -> Self {
        Self { table, is_derived: [false; 2] }
    }

    /// The number of its table.
    pub const fn table(self) -> u16 {
        self.table
    }

    /// Its derivative by the first operand, 0, or by the second; `None` if that is 0.
    pub fn derived(mut self, operand: usize) -> Option<Self> {
        let was_derived = core::mem::replace(self.is_derived.get_mut(operand)?, true);
        (!was_derived).then_some(self)
    }

    /// What it reads of its `table`.
    #[inline(always)]
    pub fn apply<T: Real>(self, table: &Table<'_>, x: T, y: T) -> T {
        table.read(x, y, self.is_derived)
    }
}

impl Instruction {
    fn highest_operand(self) -> Option<u16> {
        match self {
            Self::Constant(_) | Self::Time => None,
            Self::Affine(a, ..) | Self::Unary(_, a) => Some(a),
            Self::Binary(_, a, b) | Self::Lookup(_, a, b) | Self::AddAffine(a, b, ..) => Some(a.max(b)),
            Self::Select(a, b, c) | Self::AddProduct(a, b, c) => Some(a.max(b).max(c)),
        }
    }
}

impl Unary {
    /// The function's value.
    #[inline(always)]
    pub fn apply<T: Real>(self, x: T) -> T {
        match self {
            Self::Abs => x.abs(),
            Self::PositivePart => x.positive_part(),
            Self::Step => x.step(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
            Self::Sin => x.sin(),
            Self::Cos => x.cos(),
            Self::Sinh => x.sinh(),
            Self::Cosh => x.cosh(),
            Self::Tanh => x.tanh(),
            Self::NormalCdf => x.normal_cdf(),
            Self::Floor => x.floor(),
            Self::Atan => x.atan(),
        }
    }
}

impl Binary {
    /// The function's value.
    #[inline(always)]
    pub fn apply<T: Real>(self, a: T, b: T) -> T {
        match self {
            Self::Add => a + b,
            Self::Sub => a - b,
            Self::Mul => a * b,
            Self::Div => a / b,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Pow => a.exp_ln(b),
            Self::Power => a.power(b),
        }
    }
}

/// A result of a program: a slot, times a factor, plus a shift. A coefficient that is constant, or affine in a state, thus needs no instruction.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Output {
    slot: Option<u16>,
    factor: f64,
    shift: f64,
}

impl Output {
    /// The value in `slot`, times `factor`.
    pub const fn new(slot: u16, factor: f64) -> Self {
        // Adding −0 keeps even the sign of a zero.
        Self { slot: Some(slot), factor, shift: -0.0 }
    }

    /// The same plus `shift`, in place of any other.
    #[must_use]
    pub const fn shifted(self, shift: f64) -> Self {
        Self { shift, ..self }
    }

    /// Always `value`.
    pub const fn constant(value: f64) -> Self {
        Self { slot: None, factor: 0.0, shift: value }
    }

    #[inline(always)]
    pub(super) fn read<T: Real>(&self, inputs: &[T], registers: &[T]) -> T {
        let Some(own) = self.slot else { return T::constant(self.shift) };
        match slot(inputs, registers, own) {
            Some(value) => *value * self.factor + self.shift,
            None => T::constant(f64::NAN),
        }
    }
}

#[inline(always)]
fn slot<'a, T>(inputs: &'a [T], registers: &'a [T], slot: u16) -> Option<&'a T> {
    inputs.get(usize::from(slot)).or_else(|| registers.get(usize::from(slot).wrapping_sub(inputs.len())))
}

/// Instructions, each with the register that it writes.
#[derive(Clone, Copy, Debug)]
pub struct Program<'a> {
    steps: &'a [(u16, Instruction)],
    tables: &'a [Table<'a>],
    pub(super) inputs: usize,
    pub(super) registers: usize,
}

impl<'a> Program<'a> {
    /// Checks that each register is first written in turn, from 0 up, and before it is read.
    pub fn new(inputs: usize, steps: &'a [(u16, Instruction)]) -> Result<Self, Error> {
        let mut program = Self { steps, tables: &[], inputs, registers: 0 };
        for &(register, instruction) in steps {
            if let Some(slot) = instruction.highest_operand() {
                program.check(Output::new(slot, 1.0))?;
            }
            require(usize::from(register) <= program.registers, "program", "one that takes up its registers in turn")?;
            program.registers = program.registers.max(usize::from(register) + 1);
        }
        Ok(program)
    }

    /// The same program, with the tables that it [looks up](Instruction::Lookup). One that is missing reads as NaN.
    #[must_use]
    pub fn with_tables(self, tables: &'a [Table<'a>]) -> Self {
        Self { tables, ..self }
    }

    pub(super) fn check(&self, output: Output) -> Result<(), Error> {
        require(
            output.slot.is_none_or(|slot| usize::from(slot) < self.inputs.saturating_add(self.registers)),
            "program",
            "one that reads only inputs and what it has written",
        )
    }

    /// The value of `output` at a time and inputs. `registers` must hold as many numbers as the program writes.
    #[inline(always)]
    pub fn evaluate<T: Real>(&self, output: Output, time: &T, inputs: &[T], registers: &mut [T], simd: Simd) -> T {
        self.run(time, inputs, registers, simd);
        output.read(inputs, registers)
    }

    #[inline(always)]
    pub(super) fn run<T: Real>(&self, time: &T, inputs: &[T], registers: &mut [T], simd: Simd) {
        self.run_as(false, time, inputs, registers, simd);
    }

    /// If the run `is_forgiving`, a root or a power of a negative number is 0.
    #[inline(always)]
    pub(super) fn run_as<T: Real>(&self, is_forgiving: bool, time: &T, inputs: &[T], registers: &mut [T], simd: Simd) {
        if !self.steps.is_empty() {
            self.interpret(is_forgiving, time, inputs, registers, simd);
        }
    }

    #[inline(never)]
    fn interpret<T: Real>(&self, is_forgiving: bool, time: &T, inputs: &[T], registers: &mut [T], simd: Simd) {
        vectorised!(simd, T, {
            for &(register, instruction) in self.steps {
                // Each arm stores its own result, which keeps a block of lanes out of a merge of all arms.
                macro_rules! set {
                    ($($operand:ident),* => $value:expr) => {{
                        $(let Some(&$operand) = slot(inputs, registers, $operand) else { return };)*
                        let Some(target) = registers.get_mut(usize::from(register)) else { return };
                        *target = $value;
                    }};
                }
                match instruction {
                    Instruction::Constant(value) => set!( => T::constant(value)),
                    Instruction::Time => set!( => *time),
                    Instruction::Affine(a, factor, shift) => set!(a => a * factor + shift),
                    Instruction::Unary(Unary::PositivePart, a) => set!(a => a.positive_part()),
                    Instruction::Unary(Unary::Sqrt, a) if is_forgiving => {
                        set!(a => unary(Unary::Sqrt, &unary(Unary::PositivePart, &a, simd), simd))
                    }
                    Instruction::Binary(power @ (Binary::Pow | Binary::Power), a, b) if is_forgiving => {
                        set!(a, b => binary(power, &unary(Unary::PositivePart, &a, simd), &b, simd))
                    }
                    Instruction::Unary(Unary::Sqrt, a) => set!(a => a.sqrt()),
                    Instruction::Binary(Binary::Add, a, b) => set!(a, b => a + b),
                    Instruction::Binary(Binary::Sub, a, b) => set!(a, b => a - b),
                    Instruction::Binary(Binary::Mul, a, b) => set!(a, b => a * b),
                    Instruction::Binary(Binary::Div, a, b) => set!(a, b => a / b),
                    Instruction::AddAffine(a, b, factor, shift) => set!(a, b => a + (b * factor + shift)),
                    Instruction::AddProduct(a, b, c) => set!(a, b, c => a + b * c),
                    Instruction::Binary(Binary::Min, a, b) => set!(a, b => a.min(b)),
                    Instruction::Select(a, b, c) => set!(a, b, c => a.if_above(T::constant(0.0), b, c)),
                    Instruction::Unary(function, a) => set!(a => unary(function, &a, simd)),
                    Instruction::Binary(function, a, b) => set!(a, b => binary(function, &a, &b, simd)),
                    Instruction::Lookup(lookup, a, b) => set!(a, b => look_up(lookup, self.tables, &a, &b, simd)),
                }
            }
        });
    }
}

/// The long functions stay out of the interpreter's loop, which then needs no large frame.
#[inline(never)]
fn unary<T: Real>(function: Unary, x: &T, simd: Simd) -> T {
    vectorised!(simd, T, function.apply(*x))
}

#[inline(never)]
fn look_up<T: Real>(lookup: Lookup, tables: &[Table<'_>], x: &T, y: &T, simd: Simd) -> T {
    let Some(table) = tables.get(usize::from(lookup.table)) else { return T::constant(f64::NAN) };
    vectorised!(simd, T, lookup.apply(table, *x, *y))
}

#[inline(never)]
fn binary<T: Real>(function: Binary, a: &T, b: &T, simd: Simd) -> T {
    vectorised!(simd, T, function.apply(*a, *b))
}
