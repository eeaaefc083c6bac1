from dfo_core.methods.trust_region.tuned import TrustRegion
METHODS={"trust-region":TrustRegion(),"auto":TrustRegion()}
def resolve(c): return METHODS[c] if isinstance(c,str) else c
def name_of(c): return str(c)
def check_size(m,s): pass
