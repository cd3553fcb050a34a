//! A two-stage transistor amplifier, a stiff DAE of index 1.

use tieline_core::*;

/// Kirchhoff's current law at eight nodes, with voltages `y1 … y8`.
///
/// The differential variables are the voltages over the five capacitors. Three of those join two
/// nodes, and the sum of the two nodes' laws is a constraint on `y1`, `y4` or `y7`.
pub struct Amplifier;

impl Model for Amplifier {
    const ORDER: u32 = 2;

    fn describe() -> Description {
        Description::new("amplifier", "A two-stage transistor amplifier, a stiff DAE of index 1")
    }

    fn new(_: &Values) -> Result<Self> {
        Ok(Self)
    }

    fn layout(&self) -> Layout {
        let voltage = |(name, start)| Variable::new(name, "V").start(start);
        let current = |name| Variable::new(name, "A").typical(1e-3);
        Layout::new()
            .differential(
                [("u1", 3.0), ("u2", 3.0), ("u3", -3.0), ("u4", 3.0), ("u5", -6.0)].map(voltage),
            )
            .algebraic([("y1", 0.0), ("y4", 6.0), ("y7", 6.0)].map(voltage))
            .constraints(["nodes_1_2", "nodes_4_5", "nodes_7_8"].map(current))
            .properties(["i1", "i3", "i4", "i6", "i7"].map(current))
            .outputs((1..=8).map(|node| Output::new(&format!("y{node}"), "V")))
    }

    fn rates<D: Real>(&self, at: &Block<D>, out: &mut Rates<D>) -> Result {
        let [i1, i3, i4, i6, i7] = at.properties();
        let [c1, c2, c3, c4, c5] = [1e-6, 2e-6, 3e-6, 4e-6, 5e-6];
        out.set([i1 / c1, -i3 / c2, i4 / c3, -i6 / c4, i7 / c5]);
        Ok(())
    }

    fn constraints<D: Real>(&self, at: &Block<D>, out: &mut Constraints<D>) -> Result {
        let (supply, thermal, alpha, beta, r0, r) = (6.0, 0.026, 0.99, 1e-6, 1000.0, 9000.0);
        let [y1, y2, y3, y4, y5, y6, y7, y8] = nodes(at);
        let input = (at.time() * (200.0 * std::f64::consts::PI)).sin() * 0.1;
        let diode = |voltage: D| ((voltage / thermal).exp() - 1.0) * beta;
        let (first, second) = (diode(y2 - y3), diode(y5 - y6));
        // The current that leaves each node other than through a capacitor.
        let i1 = (y1 - input) / r0;
        let i2 = (y2 * 2.0 - supply) / r + first * (1.0 - alpha);
        let i4 = (y4 - supply) / r + first * alpha;
        let i5 = (y5 * 2.0 - supply) / r + second * (1.0 - alpha);
        let i7 = (y7 - supply) / r + second * alpha;
        out.set([i1 + i2, i4 + i5, i7 + y8 / r]);
        out.properties([i1, y3 / r - first, i4, y6 / r - second, i7]);
        Ok(())
    }

    fn outputs(&self, at: &Block<f64>, out: &mut Outputs) -> Result {
        out.push(nodes(at));
        Ok(())
    }
}

fn nodes<D: Real>(at: &Block<D>) -> [D; 8] {
    let ([u1, u2, u3, u4, u5], [y1, y4, y7]) = (at.x(), at.z());
    [y1, y1 + u1, u2, y4, y4 + u3, u4, y7, y7 + u5]
}
