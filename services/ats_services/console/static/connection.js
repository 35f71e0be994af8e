// The page's link to the console: frames in, commands out.

const SILENT_MS = 4000;
const RETRY_MS = 1000;

/** Calls onFrame with each frame, and onLost while none come. It reconnects without end. */
export function connect(onFrame, onLost) {
  let source;
  let timer;
  const reopenIn = (ms) => {
    clearTimeout(timer);
    timer = setTimeout(() => { onLost(); open(); }, ms);
  };
  function open() {
    source?.close();
    source = new EventSource("feed");
    source.onmessage = (message) => {
      reopenIn(SILENT_MS);
      onFrame(JSON.parse(message.data));
    };
    source.onerror = () => {
      source.close();
      onLost();
      reopenIn(RETRY_MS);
    };
    reopenIn(4 * SILENT_MS); // the first frame holds the plan, which may be large
  }
  open();
}

/** Returns why the console did not send it, or null. The line's reply comes in a frame. */
export async function post(path, body) {
  try {
    const response = await fetch(path, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
      signal: AbortSignal.timeout(2 * SILENT_MS),
    });
    return response.ok ? null : await response.text();
  } catch {
    return "the console did not answer, so the command may not have been sent";
  }
}
