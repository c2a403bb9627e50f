"""Runs an installed script through Cura's own plug-in and Script class, with no window.

Run it with the Python that has Cura's packages: PLUGINS_FOLDER SCRIPTS_FOLDER < job.json > result.json.
The job lists, for each save, Cura's chunks and the script's settings. Only the application is a stand-in.
"""

import json
import sys
from unittest.mock import MagicMock, patch

from UM.Application import Application
from UM.Logger import Logger
from UM.Settings import InstanceContainer
from UM.Settings.ContainerRegistry import ContainerRegistry
from UM.VersionUpgradeManager import VersionUpgradeManager

plugins_folder, scripts_folder = sys.argv[1:]
sys.path.insert(0, plugins_folder)
application = MagicMock()
application.getGlobalContainerStack().getName.return_value = "Ender in the attic"
application.getPrintInformation().jobName = "CE3_cube"
application.getMultiBuildPlateModel().activeBuildPlate = 0
scene = application.getController().getScene()

from cura.CuraApplication import CuraApplication  # noqa: E402
from PostProcessingPlugin.PostProcessingPlugin import PostProcessingPlugin  # noqa: E402

job, results = json.load(sys.stdin), []
with (
    patch.object(Application, "getInstance", return_value=application),
    patch.object(CuraApplication, "getInstance", return_value=application),
    patch.object(Logger, "log"),
):
    InstanceContainer.setContainerRegistry(ContainerRegistry(application))
    VersionUpgradeManager(application)
    plugin = PostProcessingPlugin()
    plugin.loadScripts(scripts_folder)
    plugin._global_container_stack = application.getGlobalContainerStack()
    for chunks, settings in job:
        # As a project leaves them in the printer's metadata
        lines = ["[FragmarkTag]", *(f"{name} = {value}" for name, value in settings.items()), ""]
        application.getGlobalContainerStack().getMetaDataEntry.return_value = r"\\\n".join(lines)
        plugin._restoreScriptInforFromMetadata()
        scene.gcode_dict = {0: chunks}
        plugin.execute(output_device=None)
        (message,) = application.showMessageSignal.emit.call_args.args
        results.append(
            {"chunks": scene.gcode_dict[0], "title": message.getTitle(), "text": message.getText()}
        )
json.dump(results, sys.stdout)
