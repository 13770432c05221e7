//! Arrays cross to and from Python as bytes, which ties the wheel to no version of NumPy.

pub fn from_bytes(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&word| f64::from_ne_bytes(word)).collect()
}

pub fn to_bytes(numbers: &[f64]) -> Vec<u8> {
    numbers.iter().map(|number| number.to_ne_bytes()).collect::<Vec<_>>().into_flattened()
}
