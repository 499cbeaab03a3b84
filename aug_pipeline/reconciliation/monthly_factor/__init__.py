"""Step 4's monthly factor: `evidence` (sums over the spans), `usual_ug` (the prior for UG), and then `fit`."""
