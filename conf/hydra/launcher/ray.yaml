_target_: hydra_plugins.fmsjax_launcher.SweepLauncher
on_ray: true
