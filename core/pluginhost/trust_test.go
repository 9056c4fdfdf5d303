package pluginhost

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestTrusted(t *testing.T) {
	for _, tt := range []struct {
		name   string
		change func(dir, file string) error
		want   string
	}{
		{"sound", func(_, _ string) error { return nil }, ""},
		{"group can write", func(_, file string) error { return os.Chmod(file, 0o775) }, "chmod go-w"},
		{"folder is open", func(dir, _ string) error { return os.Chmod(dir, 0o777) }, "chmod go-w"},
		{"another's", func(_, file string) error { return os.Chown(file, nobody, nobody) }, "belongs to user 65534"},
		{"not a program", func(_, file string) error { return os.Chmod(file, 0o644) }, "not an executable"},
		{"missing", func(_, file string) error { return os.Remove(file) }, "no such file"},
	} {
		t.Run(tt.name, func(t *testing.T) {
			dir, links := t.TempDir(), t.TempDir()
			file, link := filepath.Join(dir, "plugin"), filepath.Join(links, "link")
			if err := errors.Join(os.Chmod(dir, 0o755), os.Chmod(links, 0o755), os.WriteFile(file, nil, 0o755), os.Symlink(file, link)); err != nil {
				t.Fatal(err)
			}
			if err := tt.change(dir, file); err != nil {
				t.Skipf("needs root: %v", err)
			}
			for _, path := range []string{file, link} {
				got, err := Trusted(path)
				if tt.want == "" && got != file || tt.want != "" && (err == nil || !strings.Contains(err.Error(), tt.want)) {
					t.Errorf("%s: got %q, %v; want %q", path, got, err, tt.want)
				}
			}
		})
	}
}

func TestEveryLinkOfAChainIsChecked(t *testing.T) {
	dir, open := t.TempDir(), t.TempDir()
	file, middle, link := filepath.Join(dir, "plugin"), filepath.Join(open, "middle"), filepath.Join(dir, "link")
	if err := errors.Join(os.WriteFile(file, nil, 0o755), os.Symlink(file, middle), os.Symlink(middle, link), os.Chmod(open, 0o777)); err != nil {
		t.Fatal(err)
	}
	if _, err := Trusted(link); err == nil || !strings.Contains(err.Error(), open) {
		t.Errorf("through a folder that anybody can write: %v", err)
	}
	if err := os.Chmod(open, 0o777|os.ModeSticky); err != nil {
		t.Fatal(err)
	}
	if _, err := Trusted(link); err != nil {
		t.Errorf("through our link in a sticky folder: %v", err)
	}
	if os.Lchown(middle, nobody, nobody) == nil {
		if _, err := Trusted(link); err == nil {
			t.Error("another's link in a sticky folder is trusted")
		}
	}
}
