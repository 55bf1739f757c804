# The order of the pages, for nbs/_builder/build.py and for Quarto. Paths are relative to nbs/.
project:
  type: website
  output-dir: _docs

format:
  html:
    toc: true

website:
  search: true
  sidebar:
    style: floating
    contents:
      - index.ipynb
      - section: Start
        contents:
          - 010_tutorial.ipynb
      - section: The method
        contents:
          - 100_model.ipynb
          - 110_autocorrelations.ipynb
          - 120_moments.ipynb
          - 130_moment_function.ipynb
          - 140_covariance.ipynb
          - 150_gmm.ipynb
          - 155_problem.ipynb
          - 160_search.ipynb
          - 170_recovery.ipynb
          - 175_prediction.ipynb
          - 180_experiments.ipynb
          - 190_calibration.ipynb
      - section: Guides
        contents:
          - 500_files.ipynb
          - 510_heartbeat.ipynb
          - 520_doubts.ipynb
          - 530_choosing.ipynb
          - 540_performance.ipynb
      - section: Other models
        contents:
          - 200_spacing.ipynb
          - 210_poisson.ipynb
          - 220_noise.ipynb
          - 230_several.ipynb
          - 250_likelihood.ipynb
          - 260_refine.ipynb
      - section: Images
        contents:
          - 300_basis.ipynb
          - 305_micrographs.ipynb
          - 310_views.ipynb
          - 320_crowding.ipynb
          - 330_image_tutorial.ipynb
          - 340_image_experiments.ipynb
      - section: Reference
        contents:
          - 900_api.ipynb
          - 910_command_line.ipynb
          - 920_contributing.ipynb
      - section: Engineering
        contents:
          - 400_kernel.ipynb
          - 405_records.ipynb
          - 410_streaming.ipynb
          - 420_files.ipynb
          - 421_choosing.ipynb
          - 422_text_layout.ipynb
          - 423_text.ipynb
          - 424_binary.ipynb
          - 430_dask.ipynb
          - 440_compute.ipynb
          - 445_result.ipynb
          - 450_plots.ipynb
          - 452_settings.ipynb
          - 455_inference.ipynb
          - 458_alternatives.ipynb
          - 460_diagnostics.ipynb
          - 465_sweep.ipynb
          - 471_rivals.ipynb
          - 472_trials.ipynb
          - 473_wider_trials.ipynb
          - 474_reproduce.ipynb
          - 476_commands.ipynb
          - 478_cli.ipynb
          - 480_checks.ipynb
          - 485_compiled.ipynb
          - 490_style.ipynb
          - 495_storage.ipynb
