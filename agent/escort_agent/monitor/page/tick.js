// A hidden page's timers run once a second at most, which would lose the agent and sound the alarm.
// A worker's timers are not slowed.

setInterval(() => postMessage(null), 300);
