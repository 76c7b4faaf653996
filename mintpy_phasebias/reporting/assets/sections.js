// Links into the folded sections, and the button that copies a text.

for (const link of document.querySelectorAll("a[href^='#']")) {
  const section = document.getElementById(link.hash.slice(1))?.closest("details");
  if (section) link.addEventListener("click", () => (section.open = true));
}

for (const button of document.querySelectorAll("button.copy")) {
  button.hidden = false;
  button.addEventListener("click", async () => {
    const text = button.nextElementSibling;
    try {
      await navigator.clipboard.writeText(text.innerText);
      button.textContent = "Copied";
    } catch {
      getSelection().selectAllChildren(text);
      button.textContent = "Selected; press Ctrl+C";
    }
  });
}
