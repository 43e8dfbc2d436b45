// A static page: proxy.ts keeps out those whose flag is off.
export default function Beta() {
  return <h1>The beta</h1>;
}
