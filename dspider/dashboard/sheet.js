// Shows HTML from the server, and tells it which element with a data-action was clicked or entered.
export function render({ model }) {
  const root = document.createElement("div");
  root.className = "dspider";

  function send(event) {
    const target = event.target.closest("[data-action]");
    if (target) model.send_msg({ action: target.dataset.action, key: target.dataset.key });
  }

  function draw() {
    const focused = root.querySelector(":focus")?.dataset;
    root.innerHTML = model.html;
    if (focused?.action) {
      root.querySelector(`[data-action="${focused.action}"][data-key="${focused.key}"]`)?.focus();
    }
  }

  root.addEventListener("click", send);
  root.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && event.target.tagName !== "BUTTON") send(event);
  });
  model.on("html", draw);
  draw();
  return root;
}
