// The build puts these files into the command as text.
declare module '*.html' {
  const text: string;
  export default text;
}

declare module '*.css' {
  const text: string;
  export default text;
}

declare module '*.browser.mjs' {
  const text: string;
  export default text;
}
