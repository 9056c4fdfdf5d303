# Compiler flags for routers. Inlining makes the package a fifth larger, so it is
# kept only where time is spent: the runtime, hashes and ciphers, the path of a
# captured frame, the list of stations, and the encoding of snapshots.
SMARTAP_INLINED := runtime internal/... sync/... math/bits encoding/binary \
	crypto/internal/fips140/aes/... crypto/sha1 crypto/internal/fips140/sha256 \
	smartap/core/dot11 smartap/core/airtime smartap/core/capture \
	smartap/core/nl80211 smartap/core/internal/nlattr reflect encoding/gob
SMARTAP_GCFLAGS := -gcflags=all=-l $(foreach package,$(SMARTAP_INLINED),-gcflags=$(package)=)
