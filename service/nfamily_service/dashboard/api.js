// The API, with the token of this tab. Addresses are relative, so the page also works behind a proxy's prefix.

const TOKEN = "nfamily.token";
// The API speaks at least every 15 seconds, so a longer silence is a dead connection.
const SILENCE_MS = 40_000;

export class ApiError extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null;
export const setToken = (token) => sessionStorage.setItem(TOKEN, token);

export const get = (route, query, signal) => call(route, query, signal);
export const post = (route, query, body, signal) => call(route, query, signal, { method: "POST", body: JSON.stringify(body) });

async function call(route, query, signal, options) {
  const response = await request(route, query, AbortSignal.any([signal, AbortSignal.timeout(SILENCE_MS)]), options);
  return response.json();
}

/** The results and notices of a graph or a tag, until the connection ends. `EventSource` would do, if it could send a token. */
export async function* messages(scope, signal) {
  const silence = new AbortController();
  const response = await request("stream", { ...scope, notices: true }, AbortSignal.any([signal, silence.signal]));
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let unfinished = "";
  for (;;) {
    const timer = setTimeout(() => silence.abort(), SILENCE_MS);
    const { value, done } = await reader.read().finally(() => clearTimeout(timer));
    if (done) return;
    const lines = (unfinished + value).split("\n");
    unfinished = lines.pop();
    for (const line of lines) if (line.startsWith("data:")) yield JSON.parse(line.slice("data:".length));
  }
}

async function request(route, query, signal, options) {
  const headers = hasToken() ? { Authorization: `Bearer ${sessionStorage.getItem(TOKEN)}` } : {};
  const response = await fetch(`v1/${route}?${new URLSearchParams(query)}`, { headers, signal, cache: "no-store", ...options });
  if (response.ok) return response;
  const body = await response.json().catch(() => ({}));
  throw new ApiError(response.status, body.error ?? `the API answered ${response.status}`);
}
