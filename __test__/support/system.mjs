// What Windows lacks. Each is the options of a test that needs it.
export const isWindows = process.platform === 'win32';

export const withSignals = { skip: isWindows && 'it needs SIGSTOP' };
export const withSymlinks = { skip: isWindows && 'it renames a symbolic link over another' };
export const onLinux = { skip: process.platform !== 'linux' && 'it reads /proc' };
