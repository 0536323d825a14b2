"""Dynamic panel GMM, and CRE-GMM (Bontempi & Ditzen). Arrays here have units last."""
