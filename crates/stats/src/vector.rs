//! Branch-free elementary functions that the compiler turns into vector instructions.
//!
//! Callers run them inside [`vectorised`]. They use fused multiply-adds and a fixed order of summation, so the
//! instruction set changes their speed and not their results.

/// How many `f64` are worked on together.
pub(crate) const LANES: usize = 8;

/// One value for each lane.
pub(crate) type Lanes = [f64; LANES];

/// Runs `work`, which must be marked `#[inline(always)]`, compiled for the vector instructions of this processor.
#[inline(always)]
pub(crate) fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    struct Inlined<F>(F);
    impl<T, F: FnOnce() -> T> pulp::WithSimd for Inlined<F> {
        type Output = T;
        #[inline(always)]
        fn with_simd<S: pulp::Simd>(self, _: S) -> T {
            self.0()
        }
    }
    pulp::Arch::new().dispatch(Inlined(work))
}

/// The sum over the lanes.
#[inline(always)]
pub(crate) fn total(lanes: &Lanes) -> f64 {
    // Seeing this sum, the compiler would narrow the loop that made the lanes to vectors of two.
    let lanes = std::hint::black_box(lanes);
    ((lanes[0] + lanes[4]) + (lanes[2] + lanes[6])) + ((lanes[1] + lanes[5]) + (lanes[3] + lanes[7]))
}

/// The inner product of two slices of one length.
#[inline(always)]
pub(crate) fn dot(left: &[f64], right: &[f64]) -> f64 {
    let ((left_blocks, left_rest), (right_blocks, right_rest)) =
        (left.as_chunks::<LANES>(), right.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in left_blocks.iter().zip(right_blocks) {
        for lane in 0..LANES {
            sums[lane] = a[lane].mul_add(b[lane], sums[lane]);
        }
    }
    left_rest.iter().zip(right_rest).fold(total(&sums), |sum, (a, b)| a.mul_add(*b, sum))
}

/// A polynomial of an even number of coefficients, lowest first. Even and odd powers run side by side.
#[inline(always)]
fn polynomial<const N: usize>(coefficients: &[f64; N], x: f64) -> f64 {
    let square = x * x;
    let (mut even, mut odd) = (coefficients[N - 2], coefficients[N - 1]);
    for pair in (0..N / 2 - 1).rev() {
        even = even.mul_add(square, coefficients[2 * pair]);
        odd = odd.mul_add(square, coefficients[2 * pair + 1]);
    }
    odd.mul_add(x, even)
}

/// `e^x` for `x` up to 700, to 1e-14 relative. Anything under -700 gives zero.
#[inline(always)]
pub(crate) fn exp(x: f64) -> f64 {
    // Adding this rounds to an integer and leaves it in the low bits.
    const ROUND: f64 = 1.5 * (1u64 << 52) as f64;
    const LN_2_REST: f64 = 2.319_046_813_846_299_6e-17;
    const TAYLOR: [f64; 12] = {
        let mut terms = [1.0; 12];
        let mut power = 1;
        while power < 12 {
            terms[power] = terms[power - 1] / power as f64;
            power += 1;
        }
        terms
    };
    let shifted = x.mul_add(std::f64::consts::LOG2_E, ROUND);
    let twos = shifted - ROUND;
    let rest = twos.mul_add(-LN_2_REST, twos.mul_add(-std::f64::consts::LN_2, x));
    let power_of_two = f64::from_bits(shifted.to_bits().wrapping_add(1023) << 52);
    let value = polynomial(&TAYLOR, rest) * power_of_two;
    if x < -700.0 { 0.0 } else { value }
}

/// `e^x` in single precision, with `x` held between -40 and 40.
#[inline(always)]
pub(crate) fn exp_f32(x: f32) -> f32 {
    const ROUND: f32 = 1.5 * (1u32 << 23) as f32;
    let x = x.clamp(-40.0, 40.0);
    let shifted = x.mul_add(std::f32::consts::LOG2_E, ROUND);
    let rest = (shifted - ROUND).mul_add(-std::f32::consts::LN_2, x);
    let series = rest.mul_add(1.0 / 120.0, 1.0 / 24.0).mul_add(rest, 1.0 / 6.0).mul_add(rest, 0.5);
    series.mul_add(rest, 1.0).mul_add(rest, 1.0) * f32::from_bits(shifted.to_bits().wrapping_add(127) << 23)
}

/// The standard normal's density at `z`, and its mass beyond `|z|` on one side, to 1e-12 relative.
#[inline(always)]
pub(crate) fn density_and_tail(z: f64) -> (f64, f64) {
    // The tail is exp(-z²/2) t P(1 - 8t) with t = 1 / (|z| + 4). P interpolates at the 20 Chebyshev nodes.
    const P: [f64; 20] = [
        0.755_285_130_415_736_9,
        -0.607_896_641_971_891_4,
        0.387_137_400_745_159_45,
        -0.186_521_857_959_968_56,
        0.060_396_574_792_790_85,
        -0.007_540_188_954_084_037,
        -0.003_479_691_094_281_456_4,
        0.001_630_818_284_819_923_5,
        0.000_133_335_876_489_582,
        -0.000_231_093_800_840_653_73,
        -1.875_856_872_857_184_8e-6,
        3.514_056_024_869_205_6e-5,
        6.398_147_661_457_187e-7,
        -5.911_401_876_801_39e-6,
        -5.142_031_113_791_743e-7,
        1.010_835_330_816_917e-6,
        1.623_760_908_842_086e-7,
        -1.485_459_506_511_688_2e-7,
        -2.266_606_315_970_420_7e-8,
        1.315_493_136_644_363_4e-8,
    ];
    // Further out, products with small weights would be subnormal, which is slow.
    const FURTHEST: f64 = 30.0;
    let bell = exp(if z.abs() < FURTHEST { -0.5 * z * z } else { -701.0 });
    let t = 1.0 / (z.abs() + 4.0);
    (bell * crate::normal::PEAK_DENSITY, bell * t * polynomial(&P, t.mul_add(-8.0, 1.0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn kernels_agree_with_libm() {
        for step in -2900..2900 {
            let x = f64::from(step) / 100.0;
            assert!((exp(20.0 * x) / libm::exp(20.0 * x) - 1.0).abs() < 2e-14, "exp at {x}");
            assert!((f64::from(exp_f32(x as f32)) / libm::exp(x) - 1.0).abs() < 1e-5, "exp_f32 at {x}");
            let tail = 0.5 * libm::erfc(x.abs() / std::f64::consts::SQRT_2);
            assert!((density_and_tail(x).1 / tail - 1.0).abs() < 1e-12, "tail at {x}");
        }
    }
}
