package guest

import (
	"archive/tar"
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// jobSize bounds the files of one job. The saved machine remembers it.
const jobSize = 128 << 20

// machine describes the hardware. Its paths are relative to a scratch folder.
//
// Nothing in it makes the guest wait for the host, which is what makes a run
// repeatable. So a job arrives in shared memory, and not on a disk.
var machine = []string{
	"-nodefaults", "-no-user-config", "-no-reboot", "-display", "none", "-nic", "none",
	"-accel", "tcg", "-icount", "shift=0,sleep=off", "-rtc", "clock=vm",
	"-machine", "pc,acpi=off,hpet=off,usb=off,i8042=off", "-cpu", "qemu64,+rdrand,+popcnt,+aes,+pclmulqdq,+ssse3,+sse4.1,+sse4.2", "-m", "1024",
	"-serial", "file:console",
	"-device", "virtio-serial-pci,ioeventfd=off",
	"-chardev", "socket,id=talk,fd=3", "-device", "virtserialport,chardev=talk,nr=1",
	"-chardev", "file,id=results,path=results", "-device", "virtserialport,chardev=results,nr=2",
	"-object", fmt.Sprint("memory-backend-file,id=job,mem-path=job,share=on,size=", jobSize),
	"-device", "ivshmem-plain,memdev=job,master=on,addr=9",
	"-append", "console=ttyS0 quiet panic=-1 reboot=t mitigations=off cryptomgr.notests init_on_alloc=0 " +
		"nowatchdog audit=0 lsm=capability tsc=reliable tsc_early_khz=1000000 no_timer_check " +
		"transparent_hugepage=never randomize_kstack_offset=off " +
		"norandmaps", // programs at fixed addresses are translated once
}

// A vm is a running QEMU.
type vm struct {
	cmd    *exec.Cmd
	dir    string
	talk   *os.File // the guest's first virtio port
	job    *os.File // the memory that it shares with us
	stderr bytes.Buffer
	qmp
}

// start runs QEMU in a scratch folder.
func (im *Image) start(ctx context.Context, args ...string) (_ *vm, err error) {
	v := new(vm)
	if v.dir, err = os.MkdirTemp("", "smartap-lab"); err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			v.close()
		}
	}()
	if v.job, err = os.Create(filepath.Join(v.dir, "job")); err != nil {
		return nil, err
	}
	if err := v.job.Truncate(jobSize); err != nil {
		return nil, err
	}
	pair, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	theirs := os.NewFile(uintptr(pair[1]), "talk")
	defer theirs.Close()
	v.talk = os.NewFile(uintptr(pair[0]), "talk")

	boot := []string{"-kernel", filepath.Join(im.dir, "vmlinux"), "-initrd", filepath.Join(im.dir, "initramfs"), "-qmp", "stdio"}
	v.cmd = exec.CommandContext(ctx, "qemu-system-x86_64", slices.Concat(machine, boot, args)...)
	v.cmd.Dir, v.cmd.Stderr, v.cmd.ExtraFiles = v.dir, &v.stderr, []*os.File{theirs}
	v.cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	if v.qmp, err = newQMP(v.cmd); err != nil {
		return nil, err
	}
	return v, v.cmd.Start()
}

func (v *vm) close() {
	_, _ = v.talk.Close(), v.job.Close()
	_ = os.RemoveAll(v.dir)
}

// explain adds what QEMU and the kernel said to err.
func (v *vm) explain(ctx context.Context, err error) error {
	console, _ := os.ReadFile(filepath.Join(v.dir, "console"))
	if ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	return fmt.Errorf("guest: %w\n%s%s", err, v.stderr.Bytes(), console)
}

// save boots the machine and saves it where it waits for a job.
func (im *Image) save(ctx context.Context) error {
	ctx, cancel := context.WithTimeoutCause(ctx, 10*time.Minute, errors.New("no boot within ten minutes"))
	defer cancel()
	v, err := im.start(ctx)
	if err != nil {
		return err
	}
	defer v.close()
	if _, err := bufio.NewReader(v.talk).ReadString('\n'); err != nil {
		return v.explain(ctx, errors.Join(errors.New("it stopped while booting"), v.cmd.Wait()))
	}
	v.execute("qmp_capabilities", "{}")
	v.execute("stop", "{}") // one that runs while it is copied can come back with torn memory
	v.execute("migrate-set-parameters", `{"max-bandwidth": 10000000000}`)
	v.execute("migrate", `{"uri": "exec:cat >state"}`)
	v.await("query-migrate", "completed")
	// Wait also waits for cat, which shares QEMU's standard error.
	_, _ = v.cmd.Process.Kill(), v.cmd.Wait()
	if v.err != nil {
		return v.explain(ctx, v.err)
	}
	_, err = run(ctx, "", "mv", filepath.Join(v.dir, "state"), im.dir)
	return err
}

// A Job is one run of the machine.
type Job struct {
	Programs map[string]string // files of the host, by their name in /usr/bin
	Overlay  string            // a folder of the host to lay over the guest's root, or ""
	Script   string            // for the shell
	Seed     uint64            // of all that is random in the guest
	Output   io.Writer         // receives what the script prints, as it does
	Results  string            // the folder that receives the guest's /out
}

// ErrFailed means that a job's script ran and did not exit with 0.
var ErrFailed = errors.New("the script failed")

// Run resumes a copy of the machine, and returns when the job has ended, with
// the processor time that it cost the host. The same job on the same image runs
// the same way, to the instruction.
func (im *Image) Run(ctx context.Context, job Job) (cpu time.Duration, err error) {
	var files archive
	files.file("scenario", []byte(job.Script))
	for _, name := range slices.Sorted(maps.Keys(job.Programs)) {
		data, err := os.ReadFile(job.Programs[name])
		if err != nil {
			return 0, err
		}
		files.file("usr/bin/"+name, data)
	}
	if job.Overlay != "" {
		if err := files.overlay(job.Overlay); err != nil {
			return 0, fmt.Errorf("overlay %s: %w", job.Overlay, err)
		}
	}
	if files.finish(); files.Len() > jobSize {
		return 0, fmt.Errorf("the guest's programs take %d MiB; the limit is %d", files.Len()>>20, jobSize>>20)
	}
	state := "'" + strings.ReplaceAll(filepath.Join(im.dir, "state"), "'", `'\''`) + "'"
	v, err := im.start(ctx, "-seed", fmt.Sprint(job.Seed), "-S", "-incoming", "exec:cat "+state)
	if err != nil {
		return 0, err
	}
	defer v.close()
	v.execute("qmp_capabilities", "{}")
	v.await("query-status", "paused") // until then, loading the machine would overwrite the job
	_, err = files.WriteTo(v.job)
	v.execute("cont", "{}")
	if err := errors.Join(err, v.err); err != nil {
		_, _ = v.cmd.Process.Kill(), v.cmd.Wait()
		return 0, v.explain(ctx, err)
	}
	_, copyErr := io.Copy(job.Output, v.talk)
	err = errors.Join(v.cmd.Wait(), copyErr)
	cpu = v.cmd.ProcessState.UserTime() + v.cmd.ProcessState.SystemTime()
	if err != nil {
		return cpu, v.explain(ctx, err)
	}
	status, err := extract(filepath.Join(v.dir, "results"), job.Results)
	switch {
	case err != nil:
		return cpu, v.explain(ctx, err)
	case status != "0":
		return cpu, ErrFailed
	}
	return cpu, nil
}

// extract unpacks the guest's results in dir, and returns the script's status.
func extract(file, dir string) (status string, err error) {
	f, err := os.Open(file)
	if err != nil {
		return "", err
	}
	defer f.Close()
	for r := tar.NewReader(f); ; {
		h, err := r.Next()
		if errors.Is(err, io.EOF) && status != "" {
			return status, nil
		} else if err != nil {
			return "", fmt.Errorf("it stopped without sending its results: %w", err)
		}
		if h.Typeflag != tar.TypeReg || !filepath.IsLocal(h.Name) {
			continue
		}
		data, err := io.ReadAll(r)
		if err != nil {
			return "", err
		}
		if h.Name == "./status" {
			status = strings.TrimSpace(string(data))
			continue
		}
		name := filepath.Join(dir, h.Name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, data, 0o644)); err != nil {
			return "", err
		}
	}
}
