package guest

import (
	"bytes"
	"fmt"
	"io/fs"
	"os"
	"path"

	"golang.org/x/sys/unix"
)

// An archive is a layer of the initramfs: cpio in the "newc" format, left
// uncompressed because the guest would have to inflate it on every boot.
type archive struct {
	bytes.Buffer
	seen map[string]bool
}

// add adds an entry and the folders above it, unless it is there already.
func (a *archive) add(name string, mode int, data []byte) {
	if name == "." || a.seen[name] {
		return
	}
	if a.seen == nil {
		a.seen = map[string]bool{}
	}
	a.add(path.Dir(name), unix.S_IFDIR|0o755, nil)
	a.seen[name] = true
	fmt.Fprintf(a, "070701%08x%08x%08x%08x%08x%08x%08x%032x%08x%08x%s\x00",
		len(a.seen), mode, 0, 0, 1, 0, len(data), 0, len(name)+1, 0, name)
	a.pad()
	a.Write(data)
	a.pad()
}

func (a *archive) pad()                          { a.Write(make([]byte, -a.Len()&3)) }
func (a *archive) file(name string, data []byte) { a.add(name, unix.S_IFREG|0o755, data) }
func (a *archive) link(name, target string)      { a.add(name, unix.S_IFLNK|0o777, []byte(target)) }

// overlay adds all that is below dir, with its permissions and links.
func (a *archive) overlay(dir string) error {
	files := os.DirFS(dir)
	return fs.WalkDir(files, ".", func(name string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		if d.Type() == fs.ModeSymlink {
			target, err := fs.ReadLink(files, name)
			a.link(name, target)
			return err
		}
		info, err := d.Info()
		if err != nil {
			return err
		}
		data, err := fs.ReadFile(files, name)
		a.add(name, unix.S_IFREG|int(info.Mode().Perm()), data)
		return err
	})
}

// finish ends the archive and returns it.
func (a *archive) finish() []byte {
	a.add("TRAILER!!!", 0, nil)
	return a.Bytes()
}
