package localize

import (
	"crypto/sha256"
	"encoding/json"
	"maps"
	"sync"
	"weak"

	"github.com/punctum/punctum/internal/psf"
)

// inUse has the varying PSFs that any Localizer still holds, by the hash of their parameters. Their tables are large and
// never change, so a worker keeps one copy however many jobs it has.
var inUse = struct {
	sync.Mutex
	fields map[[sha256.Size]byte]weak.Pointer[psf.Varying]
}{fields: map[[sha256.Size]byte]weak.Pointer[psf.Varying]{}}

// sharedField returns what tabulate does, or the same field if that is in use already.
func (c *psfParameters) sharedField(tabulate func() psf.Field) psf.Field {
	text, err := json.Marshal(c)
	if err != nil || new(c.optics().Maps).Even() {
		return tabulate()
	}
	inUse.Lock()
	defer inUse.Unlock()
	maps.DeleteFunc(inUse.fields, func(_ [sha256.Size]byte, field weak.Pointer[psf.Varying]) bool { return field.Value() == nil })
	key := sha256.Sum256(text)
	if field := inUse.fields[key].Value(); field != nil {
		return field
	}
	field := tabulate()
	if varying, ok := field.(*psf.Varying); ok {
		inUse.fields[key] = weak.Make(varying)
	}
	return field
}
