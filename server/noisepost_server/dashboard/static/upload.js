// Sends the upload form with a progress bar. Without this script the form works too.
"use strict";

const uploadForm = document.getElementById("upload");

uploadForm?.addEventListener("submit", (event) => {
  event.preventDefault();
  const [bar, button, refusal] = ["progress", "button", "[role=alert]"].map((own) => uploadForm.querySelector(own));
  const show = (problem) => {
    refusal.textContent = problem;
    refusal.hidden = !problem;
    bar.hidden = !!problem;
    button.disabled = !problem;
  };
  const bytes = [...uploadForm.elements.files.files].reduce((sum, file) => sum + file.size, 0);
  if (bytes > uploadForm.dataset.mostBytes) return show("These files are too large. Upload fewer at a time.");
  show("");
  const request = new XMLHttpRequest();
  request.upload.onprogress = ({ loaded, total }) => (bar.value = loaded / total);
  request.onerror = () => show("The upload broke off. Try again.");
  request.onload = () => {
    if (request.status === 202) location.href = `import?id=${request.response.id}`;
    else show(`Nothing was imported: ${request.response?.detail ?? request.statusText}.`);
  };
  request.responseType = "json";
  request.open("POST", new URL("api/v1/imports", location.origin + location.pathname));
  request.send(new FormData(uploadForm));
});
